"""Queries that are built in Python: their normal forms, and the parts that do not fit together."""

from dataclasses import replace
from datetime import timedelta
from fractions import Fraction

import numpy as np
import pytest

import storm_window as sw
from storm_window.syntax.queries.names import arrays_in, offset_of

MEAN = sw.MeanPayoff()
WINDOW = sw.Window("BW", MEAN)


class Never(sw.Monitor[int]):
    def start(self):
        return 0

    def step(self, value, weight):
        return value

    def closed(self, value):
        return False


def test_the_ways_to_write_a_term_give_one_query():
    parsed = sw.parse_query('Pmax>=1/2 [ DFW{0.001}<=1/4 mp("a") <= N+1 ]')
    for weights in ("a", {"a": 1.0}, [("a", "2/2")]):
        condition = sw.MeanPayoff(weights, "<=", "N + 1")
        window = sw.Window("DFW", condition, np.float32(0.25), timedelta(milliseconds=1))
        built = sw.Query("Pmax", window, ">=", 0.5)
        assert built == parsed == replace(built) and hash(built) == hash(parsed)
    assert (built.objective, window.size) == ((window,), Fraction(1, 4))
    assert sw.Sum("a") != sw.MeanPayoff("a")


def test_sums_of_rewards_are_multiplied_out():
    query = sw.parse_query('R{-3*("a" - 2*"b") + "c"/N + N*(2*"d")}=? [ LRA ]')
    assert dict(query.weights) == {"a": -3, "b": 6, "c": "1/N", "d": "N*2"}


def test_storms_reward_bound_is_a_clock():
    query = sw.parse_query('P=? [ F^{rew{"time"}<=T} (-x>1) ]')
    assert query.objective == sw.Eventually("-x>1", "T", "time")
    assert sw.parse_query(str(query)) == query


def test_a_query_has_its_own_copy_of_an_array():
    numbers = np.array([1, 2])
    window = sw.Window("FW", sw.Parity(numbers), 3, clock=numbers)
    numbers[0] = 9
    assert [array.tolist() for array in arrays_in(window)] == [[1, 2], [1, 2]]
    assert str(window) == "FW{<array of 2>}<=3 parity(<array of 2>)"


def test_a_piece_is_found_whatever_its_spaces():
    assert [offset_of(piece, "x + x > 1") for piece in ("x>1", "x>2")] == [4, None]


@pytest.mark.parametrize(
    ("make", "arguments", "words"),
    [
        (sw.MeanPayoff, (None, "<"), "comparison of a mean payoff"),
        (sw.MeanPayoff, (3,), "expected a reward name"),
        (sw.Sum, (None, "<=", []), "is not a number"),
        (sw.Sum, (None, "<=", "N+"), "number, column 3"),
        (sw.Count, (1,), "a guard is text"),
        (sw.Response, ("a b", "c"), "guard, column 3"),
        (sw.Parity, ({"a": 1},), "priorities are"),
        (sw.Cases, ({}, 0), "not empty"),
        (sw.Monitored, (Never,), "an instance"),
        (sw.Window, ("FW", "mp", 1), "a condition is"),
        (sw.Window, ("FW", MEAN), "need a window size"),
        (sw.Window, ("BW", MEAN, None, 1), "BW takes no clock"),
        (sw.Window, ("SW", sw.Streak("x"), 1, 1), "streak counts steps"),
        (sw.Window, ("FW", sw.Streak("x"), 1), "are for sliding windows"),
        (sw.Window, ("FW", sw.Monitored(Never()), 1, 1), "counts steps"),
        (sw.Window, ("FW", sw.Sum(), 1), "are for sliding windows"),
        (sw.Window, ("SW", sw.Parity(), 1), "takes mp, sum, count or streak"),
        (sw.Always, ("x", None, 1), "a clock needs a bound"),
        (sw.Always, ("fails(BW parity())",), "fails takes DFW or DSW"),
        (sw.Query, ("P", [WINDOW, 1]), "expected a Window"),
        (sw.Query, ("Sure", WINDOW, ">=", 1), "a comparison needs"),
        (sw.Query, ("P", WINDOW, None, None, "a"), "only R takes weights"),
        (sw.Query, ("R", WINDOW), "R takes no window"),
        (sw.Query, ("Sure", sw.LongRun()), "takes a window objective"),
        (sw.Query, ("P", sw.LongRun()), "P takes F, G, U or X"),
        (sw.Query, ("R", sw.Eventually("x", 1)), "F without a bound"),
        (sw.Query, ("T", sw.LongRun()), "T takes only F"),
        (sw.Multi, ([sw.Query("P", WINDOW)],), "two queries or more"),
        (sw.parse_query, ("P=? [ SW<=? mp() >= 0 ]",), "not monotone"),
        (sw.parse_query, ('P=? [ BW mp(1/"a") >= 0 ]',), "perhaps with a factor"),
    ],
)
def test_parts_that_do_not_fit(make, arguments, words):
    with pytest.raises(sw.QueryError, match=words):
        make(*arguments)
