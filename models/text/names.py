"""Names that are not yet taken."""

from collections.abc import Container, Iterator
from itertools import count


def unused_names(stem: str, taken: Container[str]) -> Iterator[str]:
    """`stem`, then stem-2 and so on. `taken` may grow between one name and the next."""
    return (name for n in count(1) if (name := stem if n == 1 else f"{stem}-{n}") not in taken)
