"""The threads on which independent blocks of work run."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from gridvol.models.errors import InputError
from gridvol.solvers.runtime.progress import Monitor

_HERE = threading.local()
Block = TypeVar("Block")
Outcome = TypeVar("Outcome")


def thread_count() -> int:
    """GRIDVOL_THREADS, or else the number of processors that this process may use. Work that is shared out gets 1."""
    if getattr(_HERE, "alone", False):
        return 1
    setting = os.environ.get("GRIDVOL_THREADS", "").strip()
    if not setting:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not setting.isdecimal() or not 1 <= int(setting) <= 1024:
        raise InputError(f"must be a whole number from 1 to 1024, got '{setting}'", ("GRIDVOL_THREADS",))
    return int(setting)


def keep_to_one_thread() -> None:
    """For a thread that has others working beside it."""
    _HERE.alone = True


def new_pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_count(), thread_name_prefix="gridvol-pool", initializer=keep_to_one_thread)


def in_order(work: Callable[[Block], Outcome], blocks: Iterable[Block]) -> Generator[Outcome, None, None]:
    """`work` of each block, computed on all threads and yielded in order, so sums do not depend on their number.

    Only a few blocks are in flight at once, and no thread outlives the generator.
    """
    threads = thread_count()
    if threads == 1:
        yield from map(work, blocks)
        return
    pool = new_pool()
    pending: deque[Future[Outcome]] = deque()
    try:
        for block in blocks:
            pending.append(pool.submit(work, block))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def meanwhile(work: Callable[[Monitor], object], monitor: Monitor) -> Iterator[None]:
    """Do `work` beside the block if there is a thread to spare, and stop it with the block.

    It may only fill a store. Its errors are dropped, since whoever needs its result will meet them again.
    """
    if thread_count() == 1:
        yield
        return
    side = monitor.unwatched()
    with new_pool() as pool:
        pool.submit(work, side)
        try:
            yield
        finally:
            side.cancel()
