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
    simd_levels: tuple[str, ...] = ()
    problem: str = ""

    def __str__(self) -> str:
        if self.version is None:
            return f"no dpmf ({self.problem})"
        return f"dpmf {self.version} ({self.problem or f'build {self.headers}'})"


class Requirement(NamedTuple):
    build: Build
    simd: str
    job: str  # a random name, so that a worker checks itself once for each job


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


def check_build(process: str, build: Build, of_client: Build) -> None:
    if (build.version, build.headers) != (of_client.version, of_client.headers):
        raise ClusterError(
            f"{process} has {build}, but this client has {of_client}: install the same dpmf for the client, "
            "the scheduler and every worker, and start them again"
        )


def check_joiner(process: str, build: Build, requirement: Requirement) -> None:
    check_build(process, build, requirement.build)
    if requirement.simd not in build.simd_levels:
        raise ClusterError(
            f"{process} joined a job that computes with {requirement.simd}, which its CPU lacks: "
            "start the job again now that it is there, or take it out of the cluster"
        )


def run_checked(requirement: Requirement, function: Callable[..., Any], *arguments: Any) -> Any:
    """Wraps every task, since Dask may hand one to a worker that the client has not yet checked."""
    _check_this_worker(requirement)
    return function(*arguments)


@functools.lru_cache(maxsize=32)
def _check_this_worker(requirement: Requirement) -> None:
    check_joiner(f"the worker at {get_worker().address}", own_build(), requirement)
