"""A mapping that a frozen value can hold."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

Item = TypeVar("Item")


class Named(Mapping[str, Item]):
    """It cannot be changed, so it has a hash. It equals a dict with the same items."""

    def __init__(self, items: Mapping[str, Item] | None = None) -> None:
        self._items = dict(items or {})

    def __getitem__(self, name: str) -> Item:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __or__(self, other: Mapping[str, Item]) -> "Named[Item]":
        return Named({**self, **other})

    def __repr__(self) -> str:
        return repr(self._items)
