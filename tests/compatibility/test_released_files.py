"""An ordinary file that a release read still gives the same frame."""

import json

import pytest
import released_files
import releases

RECORDED = [
    pytest.param(case, frame, id=f"{folder.name}/{case}")
    for folder in releases.folders_with("frames.json")
    for case, frame in json.loads((folder / "frames.json").read_text()).items()
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    calls = released_files.unpack(folder)
    return lambda case: released_files.read(folder / case, **calls[case])


@pytest.mark.parametrize(("case", "frame"), RECORDED)
def test_it_gives_the_same_frame(read, case, frame):
    assert read(case) == frame
