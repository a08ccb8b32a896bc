"""Finds the cluster that a job runs on, and leaves it as it was."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from dpmf._distributed.errors import NoDaskError

try:
    from distributed import Client, Security, default_client
except ImportError as error:
    raise NoDaskError("work on a cluster needs the dask extra: pip install dpmf[dask]") from error
from distributed.comm.addressing import get_address_host_port

from dpmf._distributed.cluster import Cluster
from dpmf._distributed.local import local_scheduler
from dpmf._distributed.scheduler import TIMEOUT_SETTING, seconds_of

_SECONDS_TO_CLOSE = 2  # closing would otherwise wait for ever for a scheduler that is stopped


class _TimedClient(Client):
    """Dask's own Client waits for ever for a port that accepts the connection and then says nothing."""

    def start(self, **keywords: Any) -> None:
        # Twice the timeout leaves time for Dask's own errors, which say more.
        Client.start(self, callback_timeout=2 * seconds_of(TIMEOUT_SETTING), **keywords)

    def __del__(self) -> None:
        """Does nothing: a Client that failed to start would wait as long again to close."""


@contextmanager
def connected(threads: int | None = None, address: str | None = None) -> Iterator[Cluster]:
    """The cluster at `address`, or the active Client's, or else a local one with `threads` in all.

    Its Client is the active one within the block. What was started here is closed afterwards.
    """
    with ExitStack() as stack:
        client = _active_client() if address is None else stack.enter_context(_own_client(address))
        if client is None:
            address = stack.enter_context(local_scheduler(threads))
            client = stack.enter_context(_own_client(address, direct_to_workers=True))
        cluster = Cluster(client)
        stack.callback(cluster.cancel)
        yield cluster


def _active_client() -> Client | None:
    try:
        client: Client = default_client()
    except ValueError:
        return None
    if client.asynchronous:
        raise ValueError("the active Dask Client is asynchronous: make one without asynchronous=True")
    if client.status != "running":
        raise ConnectionError(
            f"the active Dask Client has no scheduler (it is {client.status}): close it, and make a new one"
        )
    return client


@contextmanager
def _own_client(address: str, direct_to_workers: bool | None = None) -> Iterator[Client]:
    _check_address(address)
    try:
        client: Client = _TimedClient(address, set_as_default=False, direct_to_workers=direct_to_workers)
    except Exception as error:  # any program may be listening at that address
        cause = str(error) or "it does not answer"
        raise ConnectionError(f"cannot connect to a Dask scheduler at {address}: {cause}") from error
    try:
        with client.as_current():
            yield client
    finally:
        with suppress(Exception):  # a failure to close must not hide the job's own error
            client.close(timeout=_SECONDS_TO_CLOSE)


def _check_address(address: str) -> None:
    try:
        host, port = get_address_host_port(address)
    except (ValueError, NotImplementedError):
        host, port = "", 0
    if not host or not 0 < port < 2**16:
        raise ValueError(f"{address!r} is not a Dask scheduler's address: write it like tcp://HOST:8786")
    if address.startswith("tls://") and Security().get_connection_args("client")["ssl_context"] is None:
        raise ValueError(
            f"{address} needs certificates: name their files in DASK_DISTRIBUTED__COMM__TLS__CA_FILE, "
            "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY"
        )
