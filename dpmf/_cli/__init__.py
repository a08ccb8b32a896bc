"""The `dpmf` command. A subcommand's module is imported only once the arguments have been parsed."""

import os
import pkgutil
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from dpmf._cli.console import say
from dpmf._cli.parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = build_parser(sys.argv[1:] if argv is None else argv)
    args = parser.parse_args(argv)
    if args.command is None:
        parser.print_help(sys.stderr)
        return 2
    try:
        return _run(args)
    except KeyboardInterrupt:
        say("dpmf: interrupted")
        return 128 + signal.SIGINT


def _run(args: Namespace) -> int:
    from dpmf._cli.messages import USER_ERRORS, in_command_words

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda warning, *_: say(f"dpmf: warning: {in_command_words(warning)}")
            pkgutil.resolve_name(f"{__name__}.{args.run}")(args)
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
