"""The `dpmf` command. Each subcommand is a module with a `run`, imported only once the arguments parse."""

import argparse
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from dpmf._cli.advice import for_the_command
from dpmf._cli.console import say
from dpmf._cli.flags import with_flags
from dpmf._cli.parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = build_parser(sys.argv[1:] if argv is None else argv)
    args = parser.parse_args(argv)
    if args.command is None:
        parser.print_help(sys.stderr)
        return 2
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_: say(f"dpmf: warning: {_worded(message, args)}")
            import_module(f"{__name__}.{args.command.replace('-', '_')}").run(args)
            sys.stdout.flush()
    except KeyboardInterrupt:
        say("dpmf: interrupted")
        return 128 + signal.SIGINT
    except BrokenPipeError:
        _discard_output()
        return 128 + signal.SIGPIPE
    except Exception as error:
        if not _is_for_the_user(error):
            raise
        say(f"dpmf: error: {_describe(error, args)}")
        return 1
    return 0


def _is_for_the_user(error: Exception) -> bool:
    """Whether the cause lies in the input or the machine. Anything else is a bug, and keeps its traceback."""
    from dpmf._distributed.errors import ClusterError
    from dpmf._native import DivergenceError

    return isinstance(error, ValueError | OSError | MemoryError | DivergenceError | ClusterError)


def _describe(error: Exception, args: argparse.Namespace) -> str:
    from dpmf._cli.model_flags import spell_as_flag
    from dpmf._native import details_of

    if (details := details_of(error)) and details.parts:
        return details.worded(spell_as_flag)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError) and "limit" not in str(error):
        return "out of memory"
    return _worded(error, args)


def _worded(message: object, args: argparse.Namespace) -> str:
    return with_flags(for_the_command(str(message)), args)


def _discard_output() -> None:
    """Python flushes once more on exit, which would fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
