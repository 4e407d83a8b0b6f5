"""A mapping whose values are computed on first use. It pickles if its makers do."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TypeVar

V = TypeVar("V")


def _same(value: V) -> V:
    return value


def _changed(change: Callable[[V], V], source: Mapping[str, V], name: str) -> V:
    return change(source[name])


class Lazy(Mapping[str, V]):
    def __init__(self, makers: Mapping[str, Callable[[], V]]) -> None:
        self._makers = dict(makers)
        self._made: dict[str, V] = {}

    @staticmethod
    def of(*sources: Mapping[str, V]) -> "Lazy[V]":
        """All their entries, none read before it is needed. A later one hides an earlier one."""
        return Lazy({n: partial(_changed, _same, source, n) for source in sources for n in source})

    def __getitem__(self, name: str) -> V:
        if name not in self._made:
            self._made[name] = self._makers[name]()
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)

    def renamed(self, new_names: Mapping[str, str]) -> "Lazy[V]":
        """Only the entries that get a new name, in the order of those."""
        return Lazy({new: self._makers[old] for old, new in new_names.items()})

    def mapped(self, change: Callable[[V], V]) -> "Lazy[V]":
        return Lazy({name: partial(_changed, change, self, name) for name in self})
