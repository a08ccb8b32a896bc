"""What a second core gives, which a virtual machine's own account of its cores does not tell."""

import time
from functools import partial

import numpy as np

from scripts.bench.peers import blas_threads
from scripts.bench.rounds import THREADS, in_turn, paired_ratio

SIZE, QUICK_SIZE, ROUNDS = 2048, 256, 5


def second_core_gain(quick: bool = False) -> float:
    """How many times faster two threads multiply matrices than one.

    One thread keeps a core's vector units busy, so two threads of one physical core give about 1.
    """
    matrix = np.ones([QUICK_SIZE if quick else SIZE] * 2, np.float32)

    def seconds_on(threads: int) -> float:
        with blas_threads(threads):
            start = time.perf_counter()
            np.matmul(matrix, matrix)
            return time.perf_counter() - start

    seconds = in_turn(ROUNDS, {threads: partial(seconds_on, threads) for threads in (1, THREADS)})
    return paired_ratio(*seconds.values())["ratio"]
