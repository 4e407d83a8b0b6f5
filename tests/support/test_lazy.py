"""Values that are computed on first use."""

import pickle
import weakref
from dataclasses import dataclass
from functools import partial

import pytest

from storm_window.support.errors import ModelError
from storm_window.support.lazy import FromStorm, Lazy, Once, cached


class Counter:
    def __init__(self):
        self.calls = 0

    def __call__(self):
        self.calls += 1
        return self.calls


@dataclass(frozen=True)
class Box:
    counter: Counter

    @cached
    def content(self):
        """This is the content."""
        return self.counter()


def test_a_cached_property_is_computed_once_for_each_instance():
    counter = Counter()
    first, second = Box(counter), Box(counter)
    assert (first.content, second.content, first.content) == (1, 2, 1)
    assert pickle.loads(pickle.dumps(second)).content == 2
    assert Box.content.__doc__ == "This is the content."


def test_once_calls_its_function_once_and_lets_it_go():
    once = Once(counter := Counter())
    reference = weakref.ref(counter)
    assert pickle.loads(pickle.dumps(once))() == 1 and counter.calls == 0
    del counter
    assert (once(), once(), reference()) == (1, 1, None)


def test_the_outcome_of_a_function_that_does_not_pickle_is_pickled():
    def refuse():
        raise ModelError("no exact value")

    assert pickle.loads(pickle.dumps(FromStorm(lambda: 7)))() == 7
    refusing = pickle.loads(pickle.dumps(FromStorm(refuse)))
    with pytest.raises(ModelError, match="no exact value"):
        refusing()


def test_a_lazy_mapping_computes_only_what_is_read():
    a, b = Counter(), Counter()
    lazy = Lazy({"a": a, "b": b})
    derived = Lazy.of({"a": 0, "c": 5}, lazy).mapped(str)
    assert (list(derived), len(derived), "b" in derived) == (["a", "c", "b"], 3, True)
    assert (a.calls, b.calls) == (0, 0)
    assert (derived["a"], derived["c"], lazy["a"], lazy.get("z")) == ("1", "5", 1, None)
    assert (a.calls, b.calls) == (1, 0)


def test_a_lazy_mapping_is_renamed_and_pickled():
    lazy = Lazy({name: partial(str.upper, name) for name in "abc"})
    copy = pickle.loads(pickle.dumps(lazy.renamed({"c": "x", "a": "y"}).mapped(ord)))
    assert list(copy.items()) == [("x", ord("C")), ("y", ord("A"))]
