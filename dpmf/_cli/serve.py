"""`dpmf serve`."""

import ipaddress
import logging
import os
import socket
from argparse import Namespace
from functools import partial
from pathlib import Path

from dpmf._cli.console import visible
from dpmf._cli.rules import read_catalogue

TOKEN_VARIABLE = "DPMF_TOKEN"


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return visible(super().formatMessage(record))


def run(args: Namespace) -> None:
    try:
        from dpmf._server.supervisor import Setup, Supervisor
    except ModuleNotFoundError as error:
        raise ValueError(
            f"serving needs {error.name}: install dpmf with its extra, as pip install '.[serve]'"
        ) from None
    model, token = Path(args.model_file).expanduser(), args.token or os.environ.get(TOKEN_VARIABLE) or None
    setup = Setup(
        model,
        Path(args.events).expanduser() if args.events else model.with_suffix(".events.db"),
        args.catalogue and Path(args.catalogue).expanduser(),
        partial(read_catalogue, args),
        args.workers,
        token,
    )
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter("%(asctime)s dpmf[%(process)d] %(levelname)s %(message)s"))
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    with _listen(args.host, args.port, has_token=token is not None) as listener:
        supervisor = Supervisor(setup, listener)
        host, port = listener.getsockname()[:2]
        address = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
        logging.getLogger("dpmf").info("Serving on %s with the events in %s", address, setup.events)
        supervisor.run()


def _listen(host: str, port: int, *, has_token: bool) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        if not (has_token or ipaddress.ip_address(address[0]).is_loopback):
            raise ValueError(
                f"other machines could reach {host}, so set a token in ${TOKEN_VARIABLE} or --token"
            )
        return socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise ValueError(f"cannot listen on {host}, port {port}: {cause}") from None
