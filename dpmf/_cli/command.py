"""Runs a subcommand, whose module is imported only once the arguments have been parsed."""

import os
import pkgutil
import signal
import sys
import warnings
from collections.abc import Sequence

from dpmf._cli.console import say
from dpmf._cli.interrupts import cleaning_up_on_ctrl_c
from dpmf._cli.parser import build_parser


def run(argv: Sequence[str]) -> int:
    parser = build_parser(argv)
    args = parser.parse_args(argv)
    if args.command is None:
        parser.print_help(sys.stderr)
        return 2
    from dpmf._cli.messages import USER_ERRORS, in_command_words

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda warning, *_: say(f"dpmf: warning: {in_command_words(warning)}")
            subcommand = pkgutil.resolve_name(f"{__package__}.{args.run}")
            with cleaning_up_on_ctrl_c():
                subcommand(args)
            sys.stdout.flush()
    except BrokenPipeError:
        _discard_output()
        return 128 + signal.SIGPIPE
    except USER_ERRORS as error:
        say(f"dpmf: error: {in_command_words(error)}")
        return 1
    return 0


def _discard_output() -> None:
    """Python flushes standard output on exit, which would fail on the broken pipe again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
