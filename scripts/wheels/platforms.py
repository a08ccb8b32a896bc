"""The platforms that there are wheels for."""

from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DIST = ROOT / "dist"


@dataclass(frozen=True)
class Platform:
    name: str
    system: str  # as CMake names it
    processor: str
    zig_target: str
    tag: str

    @property
    def is_linux(self) -> bool:
        return self.system == "Linux"

    def wheels_in(self, folder: Path) -> list[Path]:
        return sorted(folder.glob(f"dpmf-*{self.tag}*.whl"))


# glibc 2.28 is the first with statx().
LINUX_X86_64 = Platform("linux-x86_64", "Linux", "x86_64", "x86_64-linux-gnu.2.28", "manylinux_2_28_x86_64")
LINUX_AARCH64 = Platform(
    "linux-aarch64", "Linux", "aarch64", "aarch64-linux-gnu.2.28", "manylinux_2_28_aarch64"
)
MACOS_ARM64 = Platform("macos-arm64", "Darwin", "arm64", "aarch64-macos.13.0", "macosx_13_0_arm64")
PLATFORMS = {platform.name: platform for platform in (LINUX_X86_64, LINUX_AARCH64, MACOS_ARM64)}
