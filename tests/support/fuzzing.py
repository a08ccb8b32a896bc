"""Seeded fuzzing: a few rounds in every run of the tests, and FUZZ_SECONDS for each test where that is set.

A failure names its seed. FUZZ_SEED starts there, so that it comes first.
"""

import itertools
import os
import random
import time


def fuzz(attempt, rounds):
    """Calls `attempt` with one `random.Random` after another, and returns what each call gave."""
    first, results = int(os.environ.get("FUZZ_SEED") or 0), []
    end = time.monotonic() + float(os.environ.get("FUZZ_SECONDS") or 0)
    for seed in itertools.count(first):
        if len(results) >= rounds and time.monotonic() >= end:
            break
        try:
            results.append(attempt(random.Random(seed)))
        except Exception as error:
            raise AssertionError(f"FUZZ_SEED={seed} gives {error!r}") from error
    return results


def mutated(content, chance, words=()):
    """These bytes after a few changes, which may put in some of the format's own `words`."""
    changed = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 5])):
        at, length = chance.randint(0, len(changed)), chance.choice([1, 1, 2, 4, 8, 64])
        piece = changed[at : at + length]
        kind = chance.choice(
            ["noise", "fill", "flip", "delete", "repeat", "cut", *(["word"] * 3 if words else [])]
        )
        if kind == "cut":
            del changed[at:]
        elif kind == "word":
            changed[at : at + chance.choice([0, length])] = chance.choice(words)
        else:
            changed[at : at + length] = {
                "noise": chance.randbytes(len(piece)),
                "fill": chance.choice([b"\0", b"\x7f", b"\xff"]) * len(piece),
                "flip": bytes(byte ^ 1 << chance.randrange(8) for byte in piece),
                "delete": b"",
                "repeat": piece * 2,
            }[kind]
    return bytes(changed)
