"""A made-up upstream package, pin and patch series, in place of the project's."""

import hashlib
import os
import tarfile
from types import SimpleNamespace

import pytest

from scripts import refresh_patches, upstream

SOURCES = {"mf.cpp": "one\ntwo\nthree\nfour\nfive\n", "mf.h": "header\n", "wrapper.cpp": "unused\n"}
PATCHES = {
    "fixes/stop-flag.patch": "Shout two.\n\n--- a/mf.cpp\n+++ b/mf.cpp\n@@ -1,3 +1,3 @@\n"
    " one\n-two\n+TWO\n three\n",
    # It applies only after the first, and its name sorts before it.
    "fixes/after.patch": "Add a half.\n\nAnd say why at length.\n\n--- a/mf.cpp\n+++ b/mf.cpp\n"
    "@@ -2,2 +2,3 @@\n TWO\n+half\n three\n",
    "hooks/header.patch": "Declare a hook.\n\n--- a/mf.h\n+++ b/mf.h\n@@ -1 +1,2 @@\n header\n+hook\n",
}


@pytest.fixture(autouse=True)
def _no_index_and_no_git_settings(monkeypatch):
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.delenv("PIP_FIND_LINKS", raising=False)
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)


@pytest.fixture
def use_patches(monkeypatch, tmp_path):
    """Points both scripts at a folder of patches, with the queue in a temporary folder."""

    def use(folder):
        for script in (upstream, refresh_patches):
            monkeypatch.setattr(script, "PATCHES", folder)
        monkeypatch.setattr(refresh_patches, "QUEUE", tmp_path / "queue")

    return use


@pytest.fixture
def project(tmp_path, monkeypatch, use_patches):
    archive, pin, patches = tmp_path / "made-up.tar.gz", tmp_path / "upstream.txt", tmp_path / "patches"
    files = {tmp_path / "src_cpp" / name: text for name, text in SOURCES.items()}
    files |= {patches / name: text for name, text in PATCHES.items()}
    files[patches / "series"] = "".join(f"{name}\n" for name in PATCHES)
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    with tarfile.open(archive, "w:gz") as package:
        package.add(tmp_path / "src_cpp", "libmf-0/src_cpp")
    digest = hashlib.sha256(archive.read_bytes()).hexdigest()
    pin.write_text(f"# A comment.\nlibmf==0 --hash=sha256:{digest}\n")

    monkeypatch.setattr(upstream, "PIN", pin)
    monkeypatch.setenv("LIBMF_ARCHIVE", str(archive))
    use_patches(patches)
    return SimpleNamespace(archive=archive, digest=digest, patches=patches, out=tmp_path / "out")
