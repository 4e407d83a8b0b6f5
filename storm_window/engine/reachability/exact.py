"""This module solves maximal reachability in rationals, or in rational functions."""

from functools import partial

import numpy as np

from storm_window.engine.nature.exact import ExactNature
from storm_window.engine.reachability.qualitative import OPEN, WIN
from storm_window.engine.task import Task
from storm_window.mdp.graph.search import explore
from storm_window.mdp.graph.sinks import cut_down
from storm_window.mdp.intervals import Intervals
from storm_window.storm.exact import ExactSolution, exact_reachability
from storm_window.support.numeric.arrays import Array, Mask, count_up

# The problem that Storm gets starts with the sinks LOSE and WIN.
_SINKS = 2


def solve_exactly(task: Task, verdict: Array, candidates: Mask) -> ExactSolution:
    """Return the probability of winning at each start, and a choice for the states on the way.

    Rationals are costly, so Storm gets only the `candidates`, which must include every optimal
    choice, and only the open states that the starts reach by them.
    """
    arena = task.arena
    states = explore(arena, task.starts, candidates, verdict == OPEN).order
    # A decided state becomes the sink of its verdict.
    cut = cut_down(arena, states, candidates, sinks=_SINKS, sink_of=verdict)
    probabilities = task.probabilities[cut.derived.branch]
    values, choice = _solution(Task(cut.derived.arena, probabilities, cut.new_state[task.starts]))
    return ExactSolution(values, cut.original_choice[choice[_SINKS:] - _SINKS])


def _solution(task: Task) -> ExactSolution:
    arena, probabilities = task.arena, task.probabilities
    if not isinstance(probabilities, Intervals):
        table = probabilities.table_or_stored(arena.branch_start)
        return exact_reachability(arena, table, WIN, task.starts)
    solve = partial(exact_reachability, arena, goal=WIN, asked=count_up(arena.states))
    nature = ExactNature(arena, probabilities, probabilities.nature_sign)
    values, choice = nature.optimised(solve, np.zeros(arena.branches, object))
    return ExactSolution(values[task.starts], choice)
