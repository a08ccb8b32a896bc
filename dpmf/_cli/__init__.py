"""The `dpmf` command. Nothing is imported up here, where Ctrl-C would print a traceback."""

import sys

_INTERRUPTED = "dpmf: interrupted\n"


def main(argv: list[str] | None = None) -> int:
    """Without `argv` this is the process's own program, and handles Ctrl-C until the process ends."""
    try:
        if argv is None:
            from dpmf._cli.interrupts import exit_on_ctrl_c

            exit_on_ctrl_c(_INTERRUPTED)
        from dpmf._cli.command import run

        return run(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt:
        sys.stderr.write(_INTERRUPTED)
        return 130
