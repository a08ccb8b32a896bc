"""Edits the patches as git commits: `python -m scripts.refresh_patches open`, and later `save`.

`open` makes a repository in build/patches with one commit a patch. A commit's subject is the patch's file
name, and its body is the reason on top. `save` writes the commits back to patches/.
"""

import argparse
import re
import shutil
import subprocess
import sys
from pathlib import Path

from scripts.upstream import PATCHES, ROOT, apply_patch, fetch_archive, series, unpack

QUEUE = ROOT / "build" / "patches"


def _git(queue: Path, *arguments: str) -> str:
    command = ["git", "-C", str(queue), "-c", "user.name=dpmf", "-c", "user.email=dpmf@localhost", *arguments]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def open_queue(archive: Path, queue: Path) -> None:
    queue.mkdir(parents=True)
    unpack(archive, queue)
    _git(queue, "init", "--quiet")
    _git(queue, "add", ".")
    _git(queue, "commit", "--quiet", "-m", "upstream")
    for name in series():
        apply_patch(name, queue)
        reason = (PATCHES / name).read_text(encoding="utf-8").partition("\n--- a/")[0]
        _git(queue, "commit", "--quiet", "--all", "-m", name, "-m", reason)


def export_queue(queue: Path) -> dict[str, str]:
    """The text of each patch by its name, in order."""
    if _git(queue, "status", "--porcelain"):
        sys.exit(f"{queue} has changes that are in no commit")
    patches = {}
    for commit in _git(queue, "rev-list", "--reverse", "HEAD").split()[1:]:
        name, _, reason = _git(queue, "show", "--no-patch", "--format=%B", commit).strip().partition("\n\n")
        if not re.fullmatch(r"(fixes|hooks)/[\w-]+\.patch", name) or not reason:
            sys.exit(f"the commit {name!r} needs a subject such as hooks/NAME.patch, and a body saying why")
        # One line of context, and no function names: as little of LibMF's text as will apply.
        diff = _git(queue, "diff", "--unified=1", "--no-color", f"{commit}~", commit)
        diff = re.sub(r"^(diff --git|index) .*\n", "", diff, flags=re.MULTILINE)
        patches[name] = reason + "\n\n" + re.sub(r"^(@@ .*? @@).*", r"\1", diff, flags=re.MULTILINE)
    return patches


def save_queue(queue: Path) -> None:
    patches = export_queue(queue)
    for dropped in set(series()) - set(patches):
        (PATCHES / dropped).unlink()
    for name, text in patches.items():
        (PATCHES / name).write_text(text, encoding="utf-8")
    (PATCHES / "series").write_text("".join(f"{name}\n" for name in patches), encoding="utf-8")
    shutil.rmtree(queue)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["open", "save"])
    opening = parser.parse_args().action == "open"
    if QUEUE.exists() == opening:
        sys.exit(f"{QUEUE} is open already: save it, or delete it" if opening else "nothing is open")
    if opening:
        open_queue(fetch_archive(QUEUE.parent), QUEUE)
    else:
        save_queue(QUEUE)


if __name__ == "__main__":
    main()
