"""Hand-offs between threads inside a compiled loop, where a lock or a queue would cost more than the work.

The leader offers a job to each helper, does its own, and then takes back any that has not been claimed. So it never
waits for a helper that is not running, and a busy machine costs speed and nothing else.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gridvol.models.arrays import Ints
from gridvol.solvers.runtime.jit import Index, kernel

_DONE, _OFFERED, _CLAIMED, _DISMISSED = range(4)
_SPACING = 16
"""Each member's flag has a cache line to itself."""
_SPINS_BEFORE_YIELD = 2000
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


def _flag(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [builder.mul(args[1], args[1].type(_SPACING))])


@intrinsic
def _read(_: Any, board: Any, member: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_flag(context, builder, signature, args), "acquire", 8)

    return types.int64(board, types.intp), generate


@intrinsic
def _change(_: Any, board: Any, member: Any, old: Any, new: Any) -> Any:
    """Set a flag to `new` if it is `old`, as one step, and say whether it was."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_value(builder.cmpxchg(_flag(context, builder, signature, args), *args[2:], "seq_cst"), 1)

    return types.boolean(board, types.intp, types.int64, types.int64), generate


@intrinsic
def _let_others_run(_: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, ___: Any) -> Any:
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.IntType(32), []), _YIELD)
        return builder.call(function, [])

    return types.int32(), generate


@kernel
def _wait_while(board: Ints, member: int, state: Index) -> int:
    for _ in range(_SPINS_BEFORE_YIELD):
        now = _read(board, member)
        if now != state:
            return now
    while now == state:
        _let_others_run()
        now = _read(board, member)
    return now


@kernel
def offer(board: Ints) -> None:
    for member in range(1, len(board)):
        _change(board, member, _DONE, _OFFERED)


@kernel
def take_back(board: Ints, member: int) -> bool:
    """True if the leader must do this member's job. Otherwise it returns once the member has done it."""
    if _change(board, member, _OFFERED, _DONE):
        return True
    _wait_while(board, member, np.int64(_CLAIMED))
    return False


@kernel
def next_job(board: Ints, member: int) -> bool:
    """A helper reports its last job done and waits for another. False when it is dismissed."""
    _change(board, member, _CLAIMED, _DONE)
    while _wait_while(board, member, np.int64(_DONE)) != _DISMISSED:
        if _change(board, member, _OFFERED, _CLAIMED):
            return True
    return False


@contextmanager
def crew(size: int, serve: Callable[[Ints, int], None]) -> Iterator[Ints]:
    """The board of a crew of `size`, the caller included. Each helper runs `serve(board, member)` until dismissed."""
    board = np.zeros((size, _SPACING), dtype=np.int64)
    helpers = []
    try:
        if size > 1:
            # A helper that is dismissed from the start returns at once: this compiles it on the caller's thread.
            serve(np.full_like(board, _DISMISSED), 1)
        for member in range(1, size):
            helpers.append(threading.Thread(target=serve, args=(board, member), name="gridvol", daemon=True))
            helpers[-1].start()
        yield board
    finally:
        board[:, 0] = _DISMISSED
        for helper in helpers:
            helper.join()
