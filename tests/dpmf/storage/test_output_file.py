"""An output that cannot be written is found before any work, and the check costs nothing."""

import os
import re
from pathlib import Path

import pytest
from unwritable import CASES, unwritable

from dpmf._cli import demo, main, split, train  # noqa: F401  (another user may be unable to import them)
from dpmf._storage.output_file import check_writable


@pytest.mark.parametrize("case", CASES)
def test_the_commands_refuse_before_they_read_and_saving_leaves_nothing(case, model, capsys):
    main(["train", "absent.csv", "-o", "-"])  # for its imports
    with unwritable(case) as (name, pattern):
        for words in (["train", "-o", name], ["split", "--force", "--train", name, "--test", "other.csv"]):
            capsys.readouterr()
            assert main([*words, "absent.csv"]) == 1
            assert re.search(f"cannot write .*({pattern})", capsys.readouterr().err)
        with pytest.raises(OSError):  # noqa: PT011
            model.save(name)


def test_what_can_be_written_passes_untouched(model, tmp_path):
    (tmp_path / "old").write_text("old")
    (tmp_path / "link").symlink_to("new")
    before = sorted(tmp_path.iterdir()), (tmp_path / "old").stat()
    names = ["old", "link", "n" * 255]
    for name in names:
        check_writable(tmp_path / name)
    assert (sorted(tmp_path.iterdir()), (tmp_path / "old").stat()) == before
    for name in names:
        model.save(tmp_path / name)
    assert (tmp_path / "new").is_file()


def test_the_demo_checks_its_standard_output_first(monkeypatch, capsys):
    monkeypatch.setattr(demo, "load_100k", lambda **_: pytest.fail("it went on"))
    with Path(os.devnull).open() as read_only:
        monkeypatch.setattr("sys.stdout", read_only)
        assert main(["demo"]) == 1
    assert "Bad file descriptor" in capsys.readouterr().err
