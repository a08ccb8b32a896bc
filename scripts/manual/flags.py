"""The tables of commands and flags, from the parsers and the programs that declare them."""

import argparse
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from dpmf._cli.parser import build_parser
from dpmf._native import OPTIONS
from dpmf._settings.arguments import parameter_name
from harness.cli import build_parser as build_harness_parser
from harness.prose import markdown_table
from scripts.bench import programs

_OWN_TABLES = {"rules": "rule_flags", "reading the file": "file_flags"}  # by the title of a group of flags


def parts() -> dict[str, str]:
    return {
        **_of_the_command(),
        "harness_flags": markdown_table(("Flag", "Meaning"), _described(build_harness_parser()._actions)),
        "mf_train_flags": _of_mf_train(),
        "mf_predict_flags": markdown_table(("Flag", "Meaning [default]"), _in_help(programs.SCORER)),
    }


def _of_the_command() -> dict[str, str]:
    actions = build_parser(["train"])._actions
    (commands,) = (action for action in actions if isinstance(action, argparse._SubParsersAction))
    usages = [
        (
            f"`{commands.choices[entry.dest].usage.removeprefix('dpmf ').removesuffix(' [options]')}`",
            entry.help,
        )
        for entry in commands._choices_actions
    ]
    tables = defaultdict[str, dict[tuple[str, str], list[str]]](dict)
    for name, parser in commands.choices.items():
        # The training options have their table beside mf-train's flags.
        elsewhere = {*map(parameter_name, OPTIONS)} if name == "train" else set()
        for group in parser._action_groups:
            for flag in _described(each for each in group._group_actions if each.dest not in elsewhere):
                tables[_OWN_TABLES.get(group.title, "flags")].setdefault(flag, []).append(name)
    made = {part: markdown_table(("Flag", "Meaning"), flags) for part, flags in tables.items()}
    rows = ((flag, ", ".join(names), meaning) for (flag, meaning), names in tables["flags"].items())
    made["flags"] = markdown_table(("Flag", "Commands", "Meaning"), rows)
    return made | {"commands": markdown_table(("Command", "What it does"), usages)}


def _described(actions: Iterable[argparse.Action]) -> Iterator[tuple[str, str]]:
    for action in actions:
        if action.option_strings and action.dest != "help":
            value = ",".join(action.choices) if action.choices else action.metavar or action.dest.upper()
            flags = ", ".join(action.option_strings) + (f" {value}" if action.nargs != 0 else "")
            yield f"`{flags}`", _as_text((action.help or "") % ())


def _in_help(program: object) -> Iterator[tuple[str, str]]:
    entries = re.findall(r"^  (-.*?) {2,}(.*(?:\n {8}.*)*)", programs.call(program, "--help"), re.MULTILINE)
    return ((f"`{flag}`", _as_text(meaning)) for flag, meaning in entries)


def _of_mf_train() -> str:
    """Its help ends with the library's options, in their order."""
    flags = list(_in_help(programs.OURS))
    names = [""] * (len(flags) - len(OPTIONS)) + [f"`{name}`" for name in OPTIONS]
    rows = ((flag, name, meaning) for (flag, meaning), name in zip(flags, names, strict=True))
    return markdown_table(("Flag", "Name", "Meaning [default]"), rows)


def _as_text(meaning: str) -> str:
    """On one line, with flags and variables as code, which Markdown would take for dashes and formulas."""
    return re.sub(r"(?<!\w)(--[a-z][\w-]*|\$\w+|\w+://\S*\w)", r"`\1`", " ".join(meaning.split()))
