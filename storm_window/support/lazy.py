"""Values that are computed on first use. They pickle if their makers do, and they hold no lock."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, Generic, TypeVar, cast

from storm_window.support.errors import StormWindowError

V = TypeVar("V")


class cached(Generic[V]):
    """functools.cached_property, without the lock that a forked process could inherit held."""

    def __init__(self, compute: Callable[[Any], V]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, owner: Any, kind: type | None = None) -> V:
        if owner is None:
            return cast(V, self)
        value = vars(owner)[self._compute.__name__] = self._compute(owner)
        return value


class Once(Generic[V]):
    """A function without arguments that is called at most once."""

    def __init__(self, maker: Callable[[], V]) -> None:
        self._maker = maker

    def __call__(self) -> V:
        maker = self._maker
        value = maker()
        self._maker = partial(same, value)
        return value


class FromStorm(Once[V]):
    """Its maker holds an object of Storm's, which does not pickle. So its outcome is pickled."""

    def __getstate__(self) -> dict[str, Callable[[], V]]:
        try:
            return {"_maker": partial(same, self())}
        except StormWindowError as error:
            return {"_maker": partial(_raise, error)}


def _raise(error: Exception) -> Any:
    raise error


def same(value: V) -> V:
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
        return Lazy({n: partial(_changed, same, source, n) for source in sources for n in source})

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
