"""Spread blocks of reads over threads, each block with a random stream of its own."""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import TypeVar

import numpy as np
from tqdm import tqdm

T = TypeVar("T")
Tick = Callable[[int], None]


def run_blocks(
    work: Callable[[int, np.random.Generator, Tick], T],
    blocks: int,
    sweeps: int,
    seed: int | None,
    threads: int,
    until: Callable[[T], bool] = lambda _: False,
) -> list[T]:
    """Call `work(block, rng, tick)` for each block. `tick(sweeps done)` feeds a bar shown after 10 s.

    `until` sees each result in order, and ends the run by returning True.
    """
    streams = np.random.default_rng(seed).spawn(blocks)
    stopped = Event()
    seconds_between_updates = 0.5 if sys.stderr.isatty() else 30
    bar = tqdm(total=blocks * sweeps, unit=" sweeps", delay=10, mininterval=seconds_between_updates, maxinterval=60)

    def tick(done: int) -> None:
        if stopped.is_set():
            raise InterruptedError
        bar.update(done)

    with bar, ThreadPoolExecutor(threads) as pool:
        results = []
        try:
            map_blocks = pool.map if min(threads, blocks) > 1 else map
            for result in map_blocks(lambda block: work(block, streams[block], tick), range(blocks)):
                results.append(result)
                if until(result):
                    break
            return results
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)
