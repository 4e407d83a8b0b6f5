"""The games on arenas too large for the oracle, against their plain textbook versions."""

import math
import random
from fractions import Fraction

import pytest
from models import from_text, loaded, own_states, trimmed, value
from oracle import Mdp, end_components, plain

import storm_window as sw


def arena(seed, scale=1):
    rng, states = random.Random(seed), 40

    def step(state):
        target = (state + rng.choice([-2, -1, 0, 1, 1, 2, 3])) % states
        return target, rng.choice([-3, -2, -1, 0, 0, 1, 2, 3]) * scale + rng.randint(0, scale - 1)

    choices = [
        [[step(s) for _ in range(rng.choice([1, 1, 2]))] for _ in range(rng.randint(1, 3))]
        for s in range(states)
    ]
    moves = [[[(t, Fraction(1, len(c)), w) for t, w in c] for c in own] for own in choices]
    return trimmed(Mdp(moves, [rng.randint(0, 9) for _ in range(states)]))


def plain_game(mdp, closable):
    alive = set(range(len(mdp.moves)))
    while True:
        inside = {s: [c for c in mdp.moves[s] if all(t in alive for t, _, _ in c)] for s in alive}
        kept = {s for s in alive if inside[s]}
        kept = closable(inside) if kept == alive else kept
        if kept == alive:
            return alive
        alive = kept


def mean_payoff(size):
    def closable(moves):
        best = dict.fromkeys(moves, 0)
        for _ in range(size):
            best = {
                s: max(min(w + max(0, best[t]) for t, _, w in c) for c in moves[s]) for s in moves
            }
        return {state for state in moves if best[state] >= 0}

    return closable


def parity(priority, size):
    def closable(moves):
        pairs, won = [(s, owed) for s in moves for owed in (1, 3, 5, 7, 9, math.inf)], set()
        for _ in range(size):
            won = {
                (s, owed)
                for s, owed in pairs
                if (least := min(owed, priority[s])) % 2 == 0
                or any(all((t, least) in won for t, _, _ in c) for c in moves[s])
            }
        return {state for state in moves if (state, math.inf) in won}

    return closable


def region(model, objective):
    won = sw.check(model, f"Sure [ {objective} ]", all_states=True).values
    return {own for own, wins in zip(own_states(model), won, strict=True) if wins}


@pytest.mark.parametrize("many_rounds", [1, 8])
def test_winning_regions(seed, many_rounds, monkeypatch):
    monkeypatch.setattr("storm_window.windows.games._MANY_ROUNDS", many_rounds)
    mdp = arena(seed)
    model = loaded(mdp)
    for size in (2, 3, 5, 40):
        assert region(model, f'DFW<={size} mp("w") >= 0') == plain_game(mdp, mean_payoff(size))
        assert region(model, f'DFW<={size} parity("p")') == plain_game(
            mdp, parity(mdp.priority, size)
        )
    assert region(model, 'DBW mp("w") >= 0') == plain_game(mdp, mean_payoff(500))
    assert region(model, 'DBW parity("p")') == plain_game(mdp, parity(mdp.priority, 100))


def test_large_weights_give_a_strategy_that_the_verifier_confirms(seed):
    model = loaded(arena(seed, scale=10**9))
    for bound in (">= 0", ">= 1000000000", "<= 0"):
        query = f'Pmax=? [ BW mp("w") {bound} ]'
        assert sw.verify(model, query, sw.check(model, query, strategy=True).strategy, exact=True)
        assert region(model, f'DFW<=200 mp("w") {bound}') <= region(model, f'DBW mp("w") {bound}')


CORRIDOR = """mdp const int N = 500; module m s : [0..N]; aside : bool;
  [stay] s<N -> (aside'=!aside);  [next] !aside & s<N -> (s'=s+1);  [back] s=N -> (s'=0);
endmodule rewards "w" [stay] true : -1; [next] true : 1; [back] true : -600; endrewards"""


@pytest.mark.parametrize("window", ["FW<=20", "BW"])
def test_a_corridor_is_lost_to_its_first_state(window):
    model = from_text(CORRIDOR)
    assert value(model, f'Pmax=? [ {window} mp("w") >= 0 ]') == 0
    assert value(model, f'Pmax=? [ {window} mp("w") >= -1 ]') == 1


def test_a_corridor_keeps_the_states_before_a_winning_loop():
    model = from_text(CORRIDOR.replace("[stay] true : -1;", "[stay] s!=100 : -1;"))
    (component,) = sw.classify(model, 'BW mp("w") >= 0')
    assert max(model.valuation(state)["s"] for state in component.safe_region) == 100
    assert len(component.safe_region) == 202


def test_a_long_cycle_has_its_length_as_best_size():
    model = from_text("dtmc module m s : [0..49999]; [] true -> (s'=mod(s+1, 50000)); endmodule")
    assert value(model, "Emin=? [ FW<=? response(s=1, s=0) ]") == 50000
    assert value(model, "P=? [ BW mp(s=0: 49999, else: -1) >= 0 ]") == 1
    assert value(model, "P=? [ BW mp(s=0: 49998, else: -1) >= 0 ]") == 0


def test_end_components_are_the_oracles(seed):
    mdp = arena(seed)
    # Dropping the steps backwards from some states cuts the arena into several components.
    moves = [
        [[(max(t, s) if s % 3 != 1 else t, p, w) for t, p, w in choice] for choice in own]
        for s, own in enumerate(mdp.moves)
    ]
    mdp = trimmed(Mdp(moves, mdp.priority))
    model = loaded(mdp)
    found = [{own_states(model)[s] for s in c.states} for c in sw.classify(model, 'BW parity("p")')]
    assert sorted(map(sorted, found)) == sorted(map(sorted, end_components(plain(mdp))))


def test_the_bounded_game_may_thin_out_a_large_table_first(monkeypatch):
    monkeypatch.setattr("storm_window.windows.mean_payoff.fixed_game._FIRST_ROWS", 1)
    monkeypatch.setattr("storm_window.windows.mean_payoff.fixed_game._LARGE_TABLE", 0)
    for mdp in map(arena, range(4)):
        assert region(loaded(mdp), 'DFW<=9 mp("w") >= 0') == plain_game(mdp, mean_payoff(9))
