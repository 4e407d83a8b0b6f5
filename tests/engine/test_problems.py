"""Each of the engine's problems, called directly on random arrays, against the definitions."""

import math
import random
from fractions import Fraction

import cost_oracle
import numpy as np
import pytest
from models import random_mdp
from oracle import Mdp

from storm_window import engine
from storm_window.engine import Aim, Interval, Precision
from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.probabilities import Probabilities, Table
from storm_window.mdp.weights import Weights
from storm_window.support.numeric.arrays import count_up, indices, mask_of, offsets_of

SEEDS = range(1, 9)
AIMS = [(Aim.MAX, max), (Aim.MIN, min)]


def task_of(mdp):
    """The oracle's model as arrays, and its weights."""
    choices = [choice for moves in mdp.moves for choice in moves]
    targets, chances, weights = zip(*(step for choice in choices for step in choice), strict=True)
    rows = (offsets_of(np.array([len(row) for row in rows])) for rows in (mdp.moves, choices))
    exact = [*chances, Fraction(1)]
    table = Table.of(exact, Fraction)
    slots = count_up(len(chances))
    probabilities = Probabilities(slots, np.array(exact, float), lambda: table, False, 0)
    task = engine.Task(Arena(*rows, indices(targets)), probabilities, indices([0]))
    return task, Weights(np.array(weights), 1)


def chain_of(strategy, mdp):
    """The oracle's chain for a memoryless strategy. States that it leaves out play their first."""
    choices = [choice for moves in mdp.moves for choice in moves]
    picked = dict(zip(strategy.arena.choice_state[strategy.choice], strategy.choice, strict=True))
    moves = [[choices[picked[s]] if s in picked else own[0]] for s, own in enumerate(mdp.moves)]
    return Mdp(moves, mdp.priority)


def assert_solves(problem, task, aim, due, achieved=None):
    optimum = problem.solve(task, aim)
    (lower,), _, (upper,) = optimum.values.bounds(Precision.of(1e-9))
    assert lower <= due <= upper
    assert due == math.inf or upper - lower <= 2e-9 * max(abs(due), 1)
    if achieved:
        assert lower <= achieved(optimum.strategy()) <= upper
    assert optimum.values.exact().tolist() == [due]


@pytest.mark.parametrize(("aim", "best"), AIMS)
def test_unbounded_problems_and_their_strategies(seed, aim, best):
    mdp = random_mdp(seed, states=6)
    (task, weights), states = task_of(mdp), range(len(mdp.moves))
    goal = {random.Random(seed).choice(states)}
    is_goal, sizes = mask_of([*goal], len(states)), Weights(np.abs(weights.scaled), 1)
    discount = Fraction(9, 10)
    measures = {
        engine.Reach(is_goal, ~is_goal): lambda chain: cost_oracle.until(chain, goal, states),
        engine.SumUntil(sizes, is_goal): lambda chain: cost_oracle.cost_until(chain, goal, abs),
        engine.DiscountedSum(weights, discount): lambda c: cost_oracle.discounted(c, discount, int),
        engine.LongRunAverage(weights): lambda chain: cost_oracle.average(chain, int),
    }
    for problem, measure in measures.items():
        due = cost_oracle.over_policies(mdp, best, measure)
        assert_solves(problem, task, aim, due, lambda own, m=measure: m(chain_of(own, mdp)))


@pytest.mark.parametrize(("aim", "best"), AIMS)
def test_horizons(seed, aim, best):
    mdp, steps = random_mdp(seed, states=6), seed - 1
    (task, weights), last = task_of(mdp), len(mdp.moves) - 1
    due = cost_oracle.first_steps(mdp, best, steps, int)
    assert_solves(engine.SumWithin(weights, steps), task, aim, due)
    is_goal = mask_of(last, len(mdp.moves))
    due = cost_oracle.first_steps(mdp, best, steps, lambda _: 0, last.__eq__, {last})
    assert_solves(engine.ReachWithin(is_goal, ~is_goal, steps), task, aim, due)


@pytest.mark.parametrize(
    ("precision", "lower", "upper", "is_met"),
    [
        (1e-6, 0.5, 0.5000019, True),
        (1e-6, 0.5, 0.5000021, False),
        (1e-6, 1000, 1000.0019, True),
        (1e-6, -1000.0021, -1000, False),
        (1e-6, 1e-20, 1.00009e-20, True),
        (1e-6, 1e-20, 1.00011e-20, False),
        (1e-6, -1.00011e-20, -1e-20, False),
        (1e-2, 1e-20, 1.009e-20, True),
        (1e-6, 0, 1e-200, False),
        (1e-6, 0, 0, True),
    ],
)
def test_the_rule_for_precision(precision, lower, upper, is_met):
    interval = Interval(np.array([lower], float), np.array([upper], float))
    assert Precision.of(precision).is_met_by(interval) == is_met


def test_the_relative_rule_holds_only_where_it_is_asked_for():
    interval = Interval(np.array([0.5, 0]), np.array([0.5, 1e-9]))
    assert [Precision.of(1e-6, indices([at])).is_met_by(interval) for at in (0, 1)] == [True, False]


def test_intervals_round_outwards(seed):
    rng = random.Random(seed)
    floats = np.array([rng.random() * 10.0 ** -rng.randint(0, 20) for _ in range(50)])
    factor, offset = Fraction(rng.randint(-99, 99), 7), Fraction(rng.randint(-9, 9), 3)
    for bounds, exact in [
        (Interval(floats, floats).complement(), lambda p: 1 - p),
        (Interval(floats, floats).scaled(factor, offset), lambda p: offset + factor * p),
    ]:
        for lower, upper, p in zip(*bounds, floats.tolist(), strict=True):
            assert lower <= exact(Fraction(p)) <= upper < lower + 1e-13
