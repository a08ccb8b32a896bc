import signal
import subprocess
import sys
from pathlib import Path

import pytest
from ctrl_c import interrupted

AS_MODULE = "runpy.run_module('dpmf', run_name='__main__')"
AS_SCRIPT = "from dpmf._cli import main; sys.exit(main())"
SPLIT = ["split", "ratings.csv", "--train", "a.csv", "--test", "b.csv", "-q"]

# Each of these is called while `split` has both its files open.
DURING_THE_WORK = {
    "plainly": "act = ctrl_c",
    "turned into another error": """
def act(_):
    try:
        ctrl_c()
    except KeyboardInterrupt:
        raise ImportError from None
""",
    "twice": """
def act(_):
    try:
        ctrl_c()
    finally:
        signal.alarm = lambda _: None  # a busy host may need longer
        ctrl_c()
""",
}
WITHOUT_CLEAN_UP = {
    "in a finalizer": "os.fsync = lambda _: type('Dying', (), {'__del__': ctrl_c})()",
    "twice, and the clean-up hangs": """
def fsync(_):
    try:
        ctrl_c()
    finally:
        ctrl_c()
        time.sleep(1000)
os.fsync = fsync
""",
    "at exit": "atexit.register(ctrl_c)",
}


@pytest.mark.parametrize("program", [AS_MODULE, AS_SCRIPT], ids=["module", "script"])
@pytest.mark.parametrize("module", ["dpmf._cli.interrupts", "argparse", "datetime"])
def test_during_the_imports(program, module):
    """NumPy's extension imports datetime, and makes an ImportError of any failure."""
    done = interrupted(f"on_import({module!r}, ctrl_c)", program, *SPLIT)
    assert (done.returncode, done.stderr) == (130, "dpmf: interrupted\n")


def test_nothing_is_imported_before_the_command_can_handle_it():
    code = "import sys; old = {*sys.modules}; import dpmf._cli; print(*sorted({*sys.modules} - old))"
    root = Path(__file__).parents[3]
    assert subprocess.check_output([sys.executable, "-S", "-c", code], cwd=root) == b"dpmf dpmf._cli\n"


@pytest.mark.parametrize("how", DURING_THE_WORK)
def test_the_work_is_cleaned_up(run, how):
    before = sorted(Path().iterdir())
    done = interrupted(f"{DURING_THE_WORK[how]}\nos.fsync = act", AS_MODULE, *SPLIT)
    assert (done.returncode, done.stderr) == (130, "dpmf: interrupted\n")
    assert sorted(Path().iterdir()) == before


@pytest.mark.parametrize("how", WITHOUT_CLEAN_UP)
def test_where_nothing_can_be_unwound(run, how):
    done = interrupted(WITHOUT_CLEAN_UP[how], AS_SCRIPT, *SPLIT)
    assert (done.returncode, done.stderr) == (130, "dpmf: interrupted\n")


def test_a_background_job_goes_on(run):
    done = interrupted("signal.signal(signal.SIGINT, signal.SIG_IGN); os.fsync = ctrl_c", AS_MODULE, *SPLIT)
    assert (done.returncode, Path("a.csv").exists()) == (0, True)


def test_a_call_from_python_leaves_the_handler_alone(run):
    assert run("recommend model.npz").status == 0
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
