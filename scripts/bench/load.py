"""A bounded load on the loopback address: a few connections, each with one request at a time."""

import asyncio
import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

CONNECTIONS = 8
_TIMEOUT = 30
_LENGTH = re.compile(rb"content-length: (\d+)")


@dataclass
class Outcome:
    seconds: list[float] = field(default_factory=list)  # of each request that succeeded
    errors: int = 0
    resent: int = 0  # after a connection broke, as a proxy or a browser does once


def request(target: str, body: str | None = None) -> bytes:
    head = f"{'GET' if body is None else 'POST'} {target} HTTP/1.1\r\nHost: localhost\r\n"
    if body is not None:
        head += f"Content-Type: application/json\r\nContent-Length: {len(body.encode())}\r\n"
    return f"{head}\r\n{body or ''}".encode()


def run(
    port: int, requests: Iterator[bytes], is_over: Callable[[], bool], connections: int = CONNECTIONS
) -> Outcome:
    import uvloop

    async def clients() -> None:
        await asyncio.gather(*(_client(port, requests, is_over, outcome) for _ in range(connections)))

    outcome = Outcome()
    uvloop.run(clients())
    return outcome


def after(seconds: float) -> Callable[[], bool]:
    end = time.monotonic() + seconds
    return lambda: time.monotonic() > end


async def _client(
    port: int, requests: Iterator[bytes], is_over: Callable[[], bool], outcome: Outcome
) -> None:
    writer = None
    while not is_over():
        sent, start, head = next(requests), time.perf_counter(), b""
        for attempt in range(2):
            outcome.resent += attempt
            try:
                if writer is None:
                    reader, writer = await asyncio.wait_for(
                        asyncio.open_connection("127.0.0.1", port), _TIMEOUT
                    )
                writer.write(sent)
                answer = await reader.readuntil(b"\r\n\r\n")
                await reader.readexactly(int(_LENGTH.findall(answer)[0]))
                head = answer
            except (OSError, EOFError):
                pass
            if writer and (not head or b"connection: close" in head):
                writer.close()
                writer = None
            if head:
                break
        if head.startswith(b"HTTP/1.1 200"):
            outcome.seconds.append(time.perf_counter() - start)
        else:
            outcome.errors += 1
    if writer:
        writer.close()
