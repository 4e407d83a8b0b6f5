"""This module has Storm solve a problem in rationals, or in rational functions."""

from typing import NamedTuple

import numpy as np
import stormpy

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.probabilities import Table
from storm_window.storm.native import quietly
from storm_window.storm.numbers import to_fraction, to_function
from storm_window.storm.writing import exact_model
from storm_window.support.numeric.arrays import Array, Indices, count_up, indices, mask_of, objects


class ExactSolution(NamedTuple):
    """An exact solution has the value of each state that was asked for, and an optimal scheduler.

    Attributes:
        values: Fractions, or rational functions if the probabilities are those.
        choice: The scheduler's choice in every state of the arena.
    """

    values: Array
    choice: Indices


def exact_reachability(arena: Arena, table: Table, goal: int, asked: Indices) -> ExactSolution:
    """Maximise the probability of reaching the state `goal`."""
    return _solved(arena, table, 'Pmax=? [F "goal"]', goal, asked)


def exact_sums(
    arena: Arena, table: Table, rewards: Array, steps: int | None = None, *, maximise: bool
) -> ExactSolution:
    """Optimise the expected sum of the choices' rewards until state 0, or over so many steps.

    No reward may be negative, since Storm mishandles those. With `steps` Storm has no scheduler,
    and the solution's choices mean nothing.
    """
    path = 'F "goal"' if steps is None else f"C<={steps}"
    formula = f"R{'max' if maximise else 'min'}=? [{path}]"
    asked = count_up(arena.states)
    return _solved(arena, table, formula, 0, asked, rewards, has_scheduler=steps is None)


def _solved(
    arena: Arena,
    table: Table,
    formula: str,
    goal: int,
    asked: Indices,
    rewards: Array | None = None,
    *,
    has_scheduler: bool = True,
) -> ExactSolution:
    model = exact_model(
        arena,
        table,
        asked[:1],
        {"goal": mask_of(goal, arena.states)},
        choice_rewards=None if rewards is None else {"reward": rewards},
        is_chain=arena.is_chain,
    )
    chooses = has_scheduler and not arena.is_chain
    choice = arena.choice_start[:-1].copy()
    with quietly():
        parsed = stormpy.parse_property(formula)
        result = stormpy.model_checking(model, parsed, extract_scheduler=chooses)
        values = list(map(result.get_value, asked.tolist()))
        if chooses:
            deciding = np.flatnonzero(np.diff(arena.choice_start) > 1)
            picks = map(result.get_scheduler().get_choice, deciding.tolist())
            choice[deciding] += indices([pick.get_deterministic_choice() for pick in picks])
    if table.lift is not to_function:
        values = list(map(to_fraction, values))
    return ExactSolution(objects(values), choice)
