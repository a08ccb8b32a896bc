"""scripts/upstream.py: from the pinned package to the patched and the stock sources."""

import os
import subprocess
from pathlib import Path

import pytest

from scripts import upstream


def texts_in(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_the_series_applies_in_order_and_stock_gets_one_fix(project):
    upstream.main(project.out)
    assert {path.name: texts_in(path) for path in project.out.iterdir()} == {
        "patched": {"mf.cpp": "one\nTWO\nhalf\nthree\nfour\nfive\n", "mf.h": "header\nhook\n"},
        "stock": {"mf.cpp": "one\nTWO\nthree\nfour\nfive\n", "mf.h": "header\n"},
    }


def test_only_a_source_that_changes_is_written_again(project):
    upstream.main(project.out)
    for path in project.out.glob("*/*"):
        os.utime(path, (0, 0))
    (project.patches / "series").write_text("# No hooks.\n\nfixes/stop-flag.patch\n  fixes/after.patch \n")
    upstream.main(project.out)
    assert [path for path in project.out.glob("*/*") if path.stat().st_mtime] == [
        project.out / "patched/mf.h"
    ]


def test_an_archive_with_another_hash_is_refused(project):
    project.archive.write_bytes(project.archive.read_bytes() + b"\0")
    with pytest.raises(SystemExit, match=f"made-up.tar.gz is not the pinned LibMF.* says {project.digest}"):
        upstream.main(project.out)
    assert not project.out.exists()


def test_a_named_archive_that_is_missing_is_not_downloaded(project):
    project.archive.unlink()
    with pytest.raises(SystemExit, match=r"LIBMF_ARCHIVE names .*made-up\.tar\.gz, which is not a file"):
        upstream.main(project.out)


def test_a_download_is_made_once_and_checked_every_time(project, monkeypatch):
    commands = []

    def pip(command, **_):
        commands.append(command)
        Path(command[command.index("-d") + 1], "libmf-0.tar.gz").write_bytes(project.archive.read_bytes())
        return subprocess.CompletedProcess(command, 0)

    monkeypatch.delenv("LIBMF_ARCHIVE")
    monkeypatch.setattr(subprocess, "run", pip)
    cached = upstream.fetch_archive(project.out)
    assert list(project.out.iterdir()) == [cached] == [upstream.fetch_archive(project.out)]
    assert len(commands) == 1
    assert "--require-hashes" in commands[0]
    cached.write_bytes(b"damaged")
    with pytest.raises(SystemExit, match="is not the pinned LibMF"):
        upstream.fetch_archive(project.out)


def test_a_failed_download_says_how_to_build_without_one(project, monkeypatch):
    monkeypatch.delenv("LIBMF_ARCHIVE")
    with pytest.raises(SystemExit, match=r"(?s)No matching distribution.*Set LIBMF_ARCHIVE"):
        upstream.main(project.out)
    assert not list(project.out.iterdir())


@pytest.mark.parametrize(
    ("fault", "scheme", "cause"),
    [
        (403, "https", "Tunnel connection failed: 403"),
        (502, "http", "502"),
        ("page", "http", "sign-in portal"),
    ],
)
def test_a_proxys_failure_is_named(project, monkeypatch, broken_proxy, fault, scheme, cause):
    monkeypatch.delenv("LIBMF_ARCHIVE")
    broken_proxy(fault, scheme)
    with pytest.raises(SystemExit, match=rf"(?s)\b{cause}\b.*Set LIBMF_ARCHIVE"):
        upstream.main(project.out)


@pytest.mark.parametrize(
    ("old", "new"),
    [("+half\n", "-other\n+half\n+half\n"), (" three\n", " other\n"), ("mf.cpp", "other.cpp"), ("@@", "")],
    ids=["wrong counts", "wrong context", "wrong file", "no hunk"],
)
def test_a_patch_that_does_not_apply_is_named_and_writes_no_source(project, old, new):
    patch = project.patches / "fixes/after.patch"
    patch.write_text(patch.read_text().replace(old, new))
    with pytest.raises(SystemExit, match=r"patches/fixes/after\.patch does not apply"):
        upstream.main(project.out)
    assert not list(project.out.glob("*/*"))
