"""The project's patches, and scripts/refresh_patches.py, which edits them as commits."""

import os
import shutil
import subprocess
import sys

import pytest

from scripts import refresh_patches, upstream

needs_git = pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")


@pytest.fixture
def refresh(monkeypatch):
    def run(action):
        monkeypatch.setattr(sys, "argv", ["refresh_patches", action])
        refresh_patches.main()

    return run


def git(*arguments):
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    subprocess.run(["git", *identity, *arguments], cwd=refresh_patches.QUEUE, check=True)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_series_lists_each_patch_once_with_the_fixes_first():
    series = upstream.series()
    assert sorted([*series, "series"]) == sorted(contents(upstream.PATCHES))
    assert series == sorted(series, key=lambda name: ["fixes", "hooks"].index(name.split("/")[0]))
    assert set(upstream.STOCK_PATCHES) <= set(series)


@pytest.mark.parametrize("name", upstream.series())
def test_a_patch_opens_with_its_reason(name):
    reason, _, diff = (upstream.PATCHES / name).read_text().partition("\n\n--- a/")
    assert diff.startswith(upstream.SOURCES)
    assert len(reason.split()) >= 5
    assert reason.endswith(".")


@needs_git
def test_open_and_save_leave_the_projects_patches_unchanged(tmp_path, monkeypatch, use_patches, refresh):
    if not os.environ.get("LIBMF_ARCHIVE"):
        cached = next(upstream.ROOT.glob("build/*/upstream/libmf-*.tar.gz"), None)
        monkeypatch.setenv("LIBMF_ARCHIVE", str(cached or pytest.skip("no build has fetched LibMF")))
    before = contents(upstream.PATCHES)
    use_patches(shutil.copytree(upstream.PATCHES, tmp_path / "patches"))
    refresh("open")
    for name in upstream.series():
        (tmp_path / "patches" / name).unlink()
    refresh("save")
    assert contents(tmp_path / "patches") == before


@needs_git
def test_commits_add_and_drop_patches(project, refresh):
    expected = contents(project.patches)
    refresh("open")
    git("reset", "--hard", "HEAD~")
    (refresh_patches.QUEUE / "mf.h").write_text("first\nheader\n")
    git("commit", "--all", "-m", "hooks/first.patch", "-m", "Go first.")
    refresh("save")

    del expected["hooks/header.patch"]
    expected["hooks/first.patch"] = b"Go first.\n\n--- a/mf.h\n+++ b/mf.h\n@@ -1 +1,2 @@\n+first\n header\n"
    expected["series"] = b"fixes/stop-flag.patch\nfixes/after.patch\nhooks/first.patch\n"
    assert contents(project.patches) == expected
    assert not refresh_patches.QUEUE.exists()
    upstream.main(project.out)
    assert (project.out / "patched/mf.h").read_text() == "first\nheader\n"


@needs_git
@pytest.mark.parametrize(
    ("message", "complaint"),
    [
        (None, "changes that are in no commit"),
        ("Edit the header\n\nWhy.", "needs a subject such as hooks/NAME.patch"),
        ("hooks/edit.patch", "a body saying why"),
    ],
)
def test_a_refused_save_keeps_both_the_patches_and_the_work(project, refresh, message, complaint):
    before = contents(project.patches)
    refresh("open")
    (refresh_patches.QUEUE / "mf.h").write_text("edited\n")
    if message:
        git("commit", "--all", "-m", message)
    with pytest.raises(SystemExit, match=complaint):
        refresh("save")
    assert contents(project.patches) == before
    assert (refresh_patches.QUEUE / "mf.h").read_text() == "edited\n"


@needs_git
@pytest.mark.usefixtures("project")
def test_open_and_save_take_turns(refresh):
    with pytest.raises(SystemExit, match="nothing is open"):
        refresh("save")
    refresh("open")
    with pytest.raises(SystemExit, match="is open already"):
        refresh("open")
