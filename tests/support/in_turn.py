"""A cluster in one process, where the sanitizers see the tasks and many cuts are cheap to try."""

from dpmf._distributed.cluster import Cluster
from dpmf._distributed.graph import Output, part_of


class InTurn(Cluster):
    """Runs each step at once. A result stands for its future, and `done` has each step with its result."""

    def __init__(self, *threads):
        self.simd, self._threads, self.done = "auto", dict(enumerate(threads)), []

    def threads_by_worker(self):
        return self._threads

    def graph(self, steps, wanted=None):
        results = []

        def value(given):
            if isinstance(given, Output):
                return results[given.step] if given.part is None else part_of(results[given.step], given.part)
            return type(given)(map(value, given)) if type(given) in (list, tuple) else given

        for function, arguments, _ in steps:
            results.append(function(*map(value, arguments)))
        self.done += zip(steps, results, strict=True)
        return results if wanted is None else [results[step] for step in wanted]

    def gather(self, futures):
        return futures

    def homes_beside(self, count):
        return range(1, count + 1)

    def release_if_lost(self, futures):
        pass
