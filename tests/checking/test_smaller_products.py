"""Building less must change no answer."""

import itertools
import random
from fractions import Fraction

import oracle
import pytest
from models import SERVED, from_text, loaded, random_mdp, trimmed, under, value
from oracle import Mdp, Spec

import storm_window as sw
from storm_window.storm import exact
from storm_window.support.phases import watcher

SEEDS = [1, 2, 4, 5, 7, 20, 84, 108]
HALF = Fraction(-1, 2)
# It must keep warm, and every step of heating costs.
ROOM = """mdp module room t : [0..30] init 15; hour : [0..9];
  [off] true -> 0.5 : (t'=max(0,t-1)) & (hour'=mod(hour+1,10)) + 0.5 : (t'=max(0,t-2));
  [heat] true -> 0.7 : (t'=min(30,t+3)) + 0.3 : (t'=min(30,t+2));
endmodule rewards [heat] true : 7; [off] true : mod(t, 3); endrewards"""


def doubled(mdp, seed):
    """Each state twice. A few copies differ in one weight or in their priority."""
    rng, count = random.Random(seed), len(mdp.moves)

    def copied(choice):
        shift = rng.random() < 0.08
        return [(t + count * rng.randint(0, 1), p, w - shift) for t, p, w in choice]

    priorities = [priority + (rng.random() < 0.08) for priority in mdp.priority * 2]
    return trimmed(Mdp([list(map(copied, moves)) for moves in mdp.moves * 2], priorities))


def test_lumping_keeps_every_probability(seed):
    mdp = doubled(random_mdp(seed), seed)
    model = loaded(mdp)
    parts = [Spec("DFW", "mp", 4), Spec("DFW", "parity", 3), Spec("FW", "mp", 2, HALF)]
    for specs, operator in itertools.product([parts[:1], parts[1:2], parts[1:]], ("Pmax", "Pmin")):
        query = f"{operator}=? [ {' & '.join(map(str, specs))} ]"
        due, result = oracle.probability(mdp, specs, operator == "Pmax"), sw.check(model, query)
        assert result.lower <= due <= result.upper
        assert value(model, query) == due


def test_a_variable_that_nothing_reads_is_not_unfolded():
    text = """dtmc module m x : [0..2]; noise : [0..NOISE];
      [] x=0 -> 0.5 : (x'=1) & (noise'=0) + 0.5 : (x'=1) & (noise'=NOISE);
      [] x=1 -> 0.25 : (noise'=0) + 0.25 : (noise'=NOISE) + 0.5 : (x'=2) & (noise'=0);
      [] x=2 -> true; endmodule"""
    query = "P=? [ DFW<=9 response(x=0, x=2) ]"
    plain, noisy = (sw.check(from_text(text.replace("NOISE", n)), query) for n in "01")
    assert noisy.value == plain.value == 1 - 0.5**7
    assert noisy.unfolded_states == plain.unfolded_states


def test_probabilities_that_share_a_float_are_told_apart():
    model = from_text(
        """dtmc module m x : [0..4];
        [] x=0 -> 1/2 : (x'=1) + 1/2 : (x'=2);
        [] x=1 -> 1/2 : (x'=3) + 1/2 : (x'=4);
        [] x=2 -> 1/2+1e-30 : (x'=3) + 1/2-1e-30 : (x'=4);
        [] x>2 -> true; endmodule"""
    )
    objective = "[ DFW<=4 response(x=0, x=3) ]"
    assert value(model, f"P=? {objective}") == Fraction(1, 2) + Fraction(1, 2 * 10**30)
    assert sw.check(model, f"P>0.5 {objective}").holds


def test_a_long_forced_path_is_still_counted():
    model = from_text(
        """dtmc module m x : [0..51];
        [] x=0 -> 1/3 : (x'=1) + 2/3 : (x'=11); [] x>0 & x<51 -> (x'=x+1); [] x=51 -> true;
        endmodule"""
    )
    values = [value(model, f"P=? [ DFW<={size} response(x=0, x=51) ]") for size in (41, 42, 51, 52)]
    assert values == [0, Fraction(2, 3), Fraction(2, 3), 1]


@pytest.mark.parametrize("kinds", ["DFW DFW DFW", "FW FW FW", "FW DFW FW", "DFW FW DFW"])
def test_three_parts_and_their_strategies(seed, kinds):
    mdp, (first, second, third) = random_mdp(seed), kinds.split()
    model = loaded(mdp)
    specs = [Spec(first, "mp", 3, HALF), Spec(second, "parity", 4), Spec(third, "mp", 2, 2 * HALF)]
    objective = f"[ {' & '.join(map(str, specs))} ]"
    for operator in ("Pmax", "Pmin"):
        query, due = f"{operator}=? {objective}", oracle.probability(mdp, specs, operator == "Pmax")
        assert value(model, query) == due
        strategy = sw.check(model, query, exact=True, strategy=True).strategy
        assert oracle.probability(under(mdp, model, strategy, weights=2), specs) == due
    assert sw.check(model, f"Sure {objective}").holds == oracle.sure(mdp, specs)


@pytest.mark.parametrize("kind", ["DFW", "FW"])
@pytest.mark.parametrize(("mean", "due"), [(5, 1), (2, 0)])
def test_the_dearest_part_is_not_unfolded_where_its_game_decides(kind, mean, due):
    query = f"Pmax=? [ {kind}<=40 mp() <= {mean} & {kind}<=8 response(t<10, t>=14) ]"
    assert sw.check(from_text(ROOM), query, max_states=3_000).value == due


def test_a_controller_says_whether_it_can_tell_of_failures(server):
    def failed(kind):
        query = f'Pmax=? [ {kind}<=6 {SERVED} & {kind}<=8 mp("delay") <= 0.9 ]'
        return sw.Controller(sw.check(server, query, strategy=True).strategy).failed

    assert (failed("DFW"), failed("FW")) == (False, None)


def test_a_solve_in_rationals_gets_only_the_choices_in_doubt(server, monkeypatch):
    arenas, build = [], exact.exact_model
    monkeypatch.setattr(exact, "exact_model", lambda *a, **k: arenas.append(a[0]) or build(*a, **k))
    result = sw.check(server, f"Pmax=? [ DFW<=8 {SERVED} ]", exact=True, strategy=True)
    (arena,) = arenas
    assert arena.choices < 1.05 * arena.states < result.unfolded_states
    assert sw.verify(server, result.query, result.strategy, exact=True).value == result.value


def test_a_choice_that_floats_cannot_rank_is_decided_in_rationals():
    model = from_text(
        """mdp module m x : [0..2];
        [a] x=0 -> 1/3 : (x'=1) + 2/3 : (x'=2);
        [b] x=0 -> 1/3+1e-25 : (x'=1) + 2/3-1e-25 : (x'=2);
        [c] x=0 -> 1/3-1e-25 : (x'=1) + 2/3+1e-25 : (x'=2);
        [] x>0 -> true; endmodule"""
    )
    result = sw.check(model, "Pmax=? [ DFW<=2 response(x=0, x=1) ]", exact=True, strategy=True)
    assert result.value == Fraction(1, 3) + Fraction(1, 10**25)
    assert result.strategy.choice(0, result.strategy.initial_memory(0)) == 1


@pytest.mark.parametrize("threshold", ["0.5", "0.9", "0.999", "0.99999"])
def test_a_forecast_finds_the_smallest_size_in_few_tries(threshold, monkeypatch):
    monkeypatch.setattr("storm_window.checking.searches.smallest_size._TWO_AT_ONCE", range(10**6))
    model = from_text("dtmc module m x : bool; [] true -> 0.9 : true + 0.1 : (x'=true); endmodule")
    reports = []
    token = watcher.set(reports.append)
    result = sw.check(model, f"P>={threshold} [ DFW<=? response(!x, x) ]")
    watcher.reset(token)
    chances = (1 - Fraction(9, 10) ** steps for steps in itertools.count())
    size, due = next((k, p) for k, p in enumerate(chances, 1) if p >= Fraction(threshold))
    assert result.size == size
    assert result.lower <= due <= result.upper
    assert sum(text.startswith("trying") for text in reports) <= size.bit_length() + 3
