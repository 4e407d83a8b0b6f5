"""This module holds values that are computed on first use.

They pickle if the functions that make them do. They hold no lock, which a forked process could
inherit in the locked state, so two threads may both compute the same value.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Generic, NoReturn, Self, TypeVar, overload

from storm_window.support.errors import StormWindowError

V = TypeVar("V")
Owner = TypeVar("Owner")


class cached(Generic[Owner, V]):
    """This decorator is `functools.cached_property` without the lock that it has in Python 3.11.

    The value goes into the instance's `__dict__`, so it also works on a frozen dataclass.
    """

    def __init__(self, compute: Callable[[Owner], V]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    @overload
    def __get__(self, instance: None, owner: type | None = None) -> Self: ...

    @overload
    def __get__(self, instance: Owner, owner: type | None = None) -> V: ...

    def __get__(self, instance: Owner | None, owner: type | None = None) -> Self | V:
        if instance is None:
            return self
        value = self._compute(instance)
        vars(instance)[self._compute.__name__] = value
        return value


class Once(Generic[V]):
    """This wrapper calls a function without arguments once, and from then on returns its result.

    It then lets go of the function, and so of all that the function holds.
    """

    def __init__(self, maker: Callable[[], V]) -> None:
        self._maker = maker

    def __call__(self) -> V:
        value = self._maker()
        self._maker = partial(same, value)
        return value


class FromStorm(Once[V]):
    """This is a `Once` whose function holds an object of Storm's, which does not pickle.

    So pickling calls the function and keeps its outcome: the value, or the error to raise on use.
    """

    def __getstate__(self) -> dict[str, Callable[[], V]]:
        try:
            return {"_maker": partial(same, self())}
        except StormWindowError as error:
            return {"_maker": partial(_raise, error)}


def _raise(error: Exception) -> NoReturn:
    raise error


def same(value: V) -> V:
    """Return the argument. Unlike a lambda, `partial(same, value)` pickles."""
    return value


def _changed(change: Callable[[V], V], source: Mapping[str, V], name: str) -> V:
    return change(source[name])


class Lazy(Mapping[str, V]):
    """A lazy mapping knows its keys, and computes and keeps each value when it is first read."""

    def __init__(self, makers: Mapping[str, Callable[[], V]]) -> None:
        self._makers = dict(makers)
        self._made: dict[str, V] = {}

    @staticmethod
    def of(*sources: Mapping[str, V]) -> "Lazy[V]":
        """Merge mappings without reading their values. A later one hides an earlier one."""
        return Lazy(
            {name: partial(_changed, same, source, name) for source in sources for name in source}
        )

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
        """Return only the entries that get a new name, under it and in the order of `new_names`."""
        return Lazy({new: self._makers[old] for old, new in new_names.items()})

    def mapped(self, change: Callable[[V], V]) -> "Lazy[V]":
        """Return the mapping that applies `change` to each value when that is first read."""
        return Lazy({name: partial(_changed, change, self, name) for name in self})
