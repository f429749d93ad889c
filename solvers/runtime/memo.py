"""A store of recent results, bounded by their bytes, that any thread may use."""

import hashlib
import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

Kept = TypeVar("Kept")


def fingerprint(*parts: ArrayLike) -> bytes:
    digest = hashlib.blake2b(digest_size=20)
    for part in parts:
        data = part if isinstance(part, bytes) else np.asarray(part).tobytes()
        digest.update(len(data).to_bytes(8) + data)
    return digest.digest()


class Memo(Generic[Kept]):
    """What it hands out is shared, and must not be changed."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes, self._bytes = most_bytes, 0
        self._kept: dict[Hashable, tuple[Kept, int]] = {}
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], Kept], size: int) -> Kept:
        with self._lock:
            if key in self._kept:
                self._kept[key] = self._kept.pop(key)
                return self._kept[key][0]
        value = make()
        with self._lock:
            self._bytes += 0 if key in self._kept else size
            self._kept[key] = value, size
            while self._bytes > self._most_bytes:
                self._bytes -= self._kept.pop(next(iter(self._kept)))[1]
        return value

    def clear(self) -> None:
        with self._lock:
            self._kept.clear()
            self._bytes = 0
