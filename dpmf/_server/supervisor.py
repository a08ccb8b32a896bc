"""The first process. It prepares the model and forks the workers, which share its memory.

It answers no request. For a new file, or once the events add up, it prepares a model again while the workers
go on, forks new ones, and lets the old ones finish. Until they do, two models are in memory. The same loop
both trains and forks, so a dead worker is not replaced during training. It never writes the model file.
"""

from __future__ import annotations

import copy
import gc
import logging
import os
import signal
import socket
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NoReturn

from dpmf._data.ids import Labels
from dpmf._estimators.loading import load
from dpmf._ranking import live
from dpmf._ranking.catalogue import Catalogue
from dpmf._server.answers import Answers
from dpmf._server.follower import Follower
from dpmf._server.guard import Guard
from dpmf._server.metrics import SLOTS, Metrics
from dpmf._server.routes import make_app
from dpmf._server.store import EventStore
from dpmf._server.worker import RETIRE, SIGNALS, work

logger = logging.getLogger("dpmf")

_TICK, _LEAST_REST, _LONGEST_WAIT = 0.2, 5, 60  # seconds
_REST_PER_WORK = 10  # so that settling takes a tenth of a core at most


@dataclass(frozen=True)
class Setup:
    model: Path
    events: Path
    catalogue: Path | None
    read_catalogue: Callable[[Labels], Catalogue]  # given the model's items
    workers: int
    token: str | None


class Supervisor:
    def __init__(self, setup: Setup, listener: socket.socket) -> None:
        self._setup, self._listener, self._metrics = setup, listener, Metrics()
        self._slots: dict[int, int] = {}  # of each worker, by its process
        self._retiring: set[int] = set()
        self._tried = self._seen = self._files()
        estimator = load(setup.model)  # first, so that a mistyped path leaves no file of events behind
        self._store = EventStore(setup.events)
        self._load(Follower(estimator, self._store), setup.model.stat().st_mtime)

    def run(self) -> None:
        """Until SIGTERM or Ctrl-C."""
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            while True:
                self._keep_workers()
                time.sleep(_TICK)
                self._keep_workers()
                self._watch_files()
                self._watch_events()
        except KeyboardInterrupt:
            logger.info("Stopping.")
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            for worker in self._slots:
                with suppress(ProcessLookupError):
                    os.kill(worker, signal.SIGTERM)
            with suppress(ChildProcessError):
                while True:
                    os.wait()

    def _load(self, follower: Follower, model_time: float) -> None:
        setup = self._setup
        catalogue = setup.read_catalogue(follower.model.items.labels) if setup.catalogue else None
        self._publish(follower, catalogue, model_time)
        self._metrics.count_incident("model_loads")
        logger.info("Loaded %s: %d users and %d items.", setup.model, *follower.model.history.shape)
        if follower.model.tallies:
            logger.warning(
                "This model is from a cluster: it takes no events, and may list what a user has had."
            )

    def _publish(self, follower: Follower, catalogue: Catalogue | None, model_time: float) -> None:
        """If anything here fails, the workers and the model that they have stay as they are."""
        start = time.monotonic()
        with closing(self._store):
            follower.settle()
        answers = Answers(follower, catalogue)
        answers.warm_up()
        self._guard = Guard(make_app(answers, self._metrics, model_time), self._setup.token, self._metrics)
        self._follower, self._catalogue, self._model_time = follower, catalogue, model_time
        self._rest(start)
        # A collection in a worker would write to every object, and so copy the pages that they share.
        gc.unfreeze()
        gc.collect()
        gc.freeze()
        old = self._slots.keys() - self._retiring
        self._retiring |= old
        self._keep_workers()
        for worker in old & self._slots.keys():
            os.kill(worker, RETIRE)

    def _rest(self, start: float) -> None:
        self._settled_at = time.monotonic()
        self._rests_until = self._settled_at + max(_LEAST_REST, _REST_PER_WORK * (self._settled_at - start))

    def _watch_files(self) -> None:
        """A file is read once it has stayed the same for a tick, as it may be being copied."""
        before, self._seen = self._seen, self._files()
        if self._seen != before or self._seen == self._tried:
            return
        is_new_model, self._tried = self._seen[0] != self._tried[0], self._seen
        try:
            if is_new_model:
                self._load(Follower(load(self._setup.model), self._store), self._setup.model.stat().st_mtime)
            else:
                self._load(copy.copy(self._follower), self._model_time)
        except Exception as error:
            self._metrics.count_incident("refused_files")
            logger.error("Refused the new file, and kept what was running: %s", error)

    def _watch_events(self) -> None:
        start, follower = time.monotonic(), self._follower
        if start < self._rests_until:
            return
        try:
            with closing(self._store):
                news = self._store.news(follower.position)
            if news.position == follower.position:
                self._settled_at = start
            is_late = start > self._settled_at + _LONGEST_WAIT
            if (
                any(news.deleted)
                or is_late
                or (news.events and live.is_due(follower.model, len(news.events)))
            ):
                self._publish(copy.copy(follower), self._catalogue, self._model_time)
            else:
                self._rests_until = start + 1
        except Exception as error:
            self._rest(start)
            logger.error("The workers go on with a model that could not be refreshed: %s", error)

    def _files(self) -> list[tuple[int, int, int] | None]:
        def state(path: Path | None) -> tuple[int, int, int] | None:
            try:
                status = path.stat() if path else None
            except OSError:
                return None
            return status and (status.st_ino, status.st_size, status.st_mtime_ns)

        return [state(self._setup.model), state(self._setup.catalogue)]

    def _keep_workers(self) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)  # so that `_slots` always has just the living ones
        try:
            for worker in [worker for worker in self._slots if os.waitpid(worker, os.WNOHANG)[0]]:
                del self._slots[worker]
                if worker not in self._retiring:
                    self._metrics.count_incident("worker_restarts")
                    logger.warning("Worker %d died, and is replaced.", worker)
                self._retiring.discard(worker)
            while len(self._slots) - len(self._retiring) < self._setup.workers:
                slot, supervisor = (
                    next(slot for slot in count() if slot not in self._slots.values()),
                    os.getpid(),
                )
                if not (worker := os.fork()):
                    self._work(slot, supervisor)
                self._slots[worker] = slot
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)

    def _work(self, slot: int, supervisor: int) -> NoReturn:
        try:
            self._metrics.slot = slot % SLOTS
            work(self._guard, self._follower, self._listener, supervisor)
        except Exception:
            logger.exception("A worker failed.")
        finally:
            os._exit(0)
