"""A mapping whose values are computed on first use."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import TypeVar

V = TypeVar("V")


class Lazy(Mapping[str, V]):
    def __init__(self, makers: Mapping[str, Callable[[], V]]) -> None:
        self._makers = {name: cache(maker) for name, maker in makers.items()}

    def __getitem__(self, name: str) -> V:
        return self._makers[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)

    def only(self, keep: Callable[[str], bool]) -> "Lazy[V]":
        return Lazy({name: maker for name, maker in self._makers.items() if keep(name)})

    def mapped(self, change: Callable[[V], V]) -> "Lazy[V]":
        def changed(maker: Callable[[], V]) -> Callable[[], V]:
            return lambda: change(maker())

        return Lazy({name: changed(maker) for name, maker in self._makers.items()})
