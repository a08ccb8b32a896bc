"""Adds to an unpacked wheel the licences of the code that the compiler put into its binaries."""

import importlib.metadata
import re
import shutil
from pathlib import Path

from scripts.wheels.toolchain import ZIG, ZIG_FOLDER

EXPRESSION = "Apache-2.0 WITH LLVM-exception AND MIT"
TEXTS = {
    "LICENSE.libcxx": ZIG_FOLDER / "lib" / "libcxx" / "LICENSE.TXT",
    "LICENSE.libcxxabi": ZIG_FOLDER / "lib" / "libcxxabi" / "LICENSE.TXT",
    "LICENSE.libunwind": ZIG_FOLDER / "lib" / "libunwind" / "LICENSE.TXT",
    "LICENSE.zig": ZIG_FOLDER / "LICENSE",
    "LICENSE.musl": ZIG_FOLDER / "lib" / "libc" / "musl" / "COPYRIGHT",
}
NOTICE = """\
Beside dpmf (LICENSE) and LibMF (LICENSE.libmf), the library and the programs in this wheel hold code from:

- Eigen {eigen}, unchanged, under the Mozilla Public License 2.0 (LICENSE.eigen).
  Its source is at https://gitlab.com/libeigen/eigen, and in the Python package cmeel-eigen {eigen}.
- LLVM's C++ runtime, as zig {zig} ships it: LICENSE.libcxx, LICENSE.libcxxabi and LICENSE.libunwind.
- zig's compiler runtime (LICENSE.zig), parts of which come from musl (LICENSE.musl).
"""


def add_licenses(dist_info: Path) -> None:
    folder = dist_info / "licenses"
    for name, source in TEXTS.items():
        shutil.copyfile(source, folder / name)
    notice = NOTICE.format(eigen=importlib.metadata.version("cmeel-eigen"), zig=ZIG.version)
    (folder / "NOTICE").write_text(notice, encoding="utf-8")

    metadata = dist_info / "METADATA"
    listed = "".join(f"\nLicense-File: {name}" for name in ("NOTICE", *TEXTS))
    text, found = re.subn(
        r"(?m)^License-Expression: .*",
        rf"\g<0> AND {EXPRESSION}{listed}",
        metadata.read_text("utf-8"),
        count=1,
    )
    if not found:
        raise ValueError(f"{metadata} names no licence")
    metadata.write_text(text, encoding="utf-8")
