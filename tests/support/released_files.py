"""Ordinary ratings files, and what a release's `read_ratings` makes of them.

The archive has a folder for each case, with its generated files. Beside the folders, calls.json gives the
arguments of each case. A release records every case, so add to the archive and change nothing in it.
"""

import json
import tarfile
import warnings
from pathlib import Path

import dpmf

ARCHIVE = Path(__file__).parents[1] / "compatibility" / "files.tar.xz"


def unpack(folder):
    """Returns the calls, by the name of their case."""
    with tarfile.open(ARCHIVE) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return json.loads((folder / "calls.json").read_text())


def read(folder, file, **options):
    """The frame in JSON's types."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        paths = [folder / name for name in file] if isinstance(file, list) else folder / file
        frame = dpmf.read_ratings(paths, **options)
    # Text has the type `object` before pandas 3.
    dtypes = [[name, str(dtype).replace("object", "str")] for name, dtype in frame.dtypes.items()]
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    assert frame.index.tolist() == list(range(len(frame)))
    return json.loads(json.dumps({"dtypes": dtypes, "attrs": frame.attrs, "rows": cells}, default=str))


def frames(scratch):
    return {case: read(scratch / case, **call) for case, call in unpack(scratch).items()}
