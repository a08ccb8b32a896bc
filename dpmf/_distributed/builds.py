"""Makes sure that every process of a cluster computes as the client does."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from distributed import get_worker

from dpmf._distributed.errors import ClusterError


class Build(NamedTuple):
    version: str | None  # None where dpmf cannot be imported
    headers: str = ""  # a hash, which tells apart two builds of one version
    simd_levels: tuple[str, ...] = ()  # best first
    problem: str = ""

    def __str__(self) -> str:
        if self.version is None:
            return f"no dpmf ({self.problem})"
        return f"dpmf {self.version} ({self.problem or f'build {self.headers}'})"


def probe() -> Callable[[], tuple[Any, ...]]:
    """A function that gives a process's Build. Being nested, it travels as code, and needs no dpmf to run."""

    def describe() -> tuple[Any, ...]:
        import hashlib
        import pathlib

        version = None
        try:
            import dpmf

            version = dpmf.__version__
            from dpmf._native import simd_levels

            headers = sorted(pathlib.Path(dpmf.__file__).with_name("include").glob("*.h"))
            digest = hashlib.sha256(b"".join(header.read_bytes() for header in headers))
            return version, digest.hexdigest()[:8], tuple(simd_levels())
        except Exception as error:
            return version, "", (), f"{type(error).__name__}: {error}"

    return describe


def own_build() -> Build:
    return Build(*probe()())


def check_build(process: str, build: Build, required: Build) -> None:
    """`required` is the client's build, with only the instruction sets that the job may use."""
    if (build.version, build.headers) != (required.version, required.headers):
        raise ClusterError(
            f"{process} has {build}, but this client has {required}: install the same dpmf for the client, "
            "the scheduler and every worker, and start them again"
        )
    if required.simd_levels[-1] not in build.simd_levels:
        raise ClusterError(
            f"{process} joined a job that computes with {required.simd_levels[-1]}, which its CPU lacks: "
            "start the job again now that it is there, or take it out of the cluster"
        )


def run_checked(required: Build, function: Callable[..., Any], *arguments: Any) -> Any:
    """Wraps every task, since Dask may hand one to a worker that the client has not yet checked."""
    check_build(f"the worker at {get_worker().address}", _build_of_worker(), required)
    return function(*arguments)


_build_of_worker = functools.cache(own_build)
