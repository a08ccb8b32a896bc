"""Runs a program in a new Python, in which Ctrl-C comes at a chosen moment."""

import subprocess
import sys

_PRELUDE = """
import atexit, os, runpy, signal, sys, time

def ctrl_c(*_):
    signal.raise_signal(signal.SIGINT)

def on_import(module, action):
    waiting = [module]
    hook = lambda event, args: event == "import" and [args[0]] == waiting and waiting.pop() and action()
    sys.addaudithook(hook)
"""


def interrupted(before, program, *words):
    """`before` is code that arranges for `ctrl_c` to be called."""
    command = [sys.executable, "-c", "\n".join([_PRELUDE, before, program]), *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)
