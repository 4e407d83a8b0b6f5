"""Maximal reachability in rationals, or in rational functions."""

from collections.abc import Callable

import numpy as np
import stormpy

from storm_window.graph.arena import Arena
from storm_window.graph.qualitative import LOSE, OPEN, WIN
from storm_window.graph.search import explore
from storm_window.model.probabilities import Probabilities, Table
from storm_window.storm.iteration import sink_labels
from storm_window.storm.native import quietly
from storm_window.storm.numbers import to_fraction
from storm_window.storm.writing import exact_model
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    Mask,
    count_up,
    gather_rows,
    indices,
    objects,
    offsets_of,
)

_SINKS = 2


class RationalSolution:
    """Storm gets the open states that the starts reach by the candidates, and only those choices.

    `numbers` gives the exact probabilities from those of an arena and its rows.
    """

    def __init__(
        self,
        arena: Arena,
        probabilities: Probabilities,
        verdict: Array,
        candidates: Mask,
        starts: Indices,
        numbers: Callable[[Probabilities, Indices], Table],
    ) -> None:
        states = explore(arena, starts, candidates, verdict == OPEN).order
        number = indices(verdict)
        number[states] = _SINKS + count_up(len(states))
        choices = gather_rows(arena.choice_start, states)[1]
        self._choices = choices[candidates[choices]]
        branch_start, branch = gather_rows(arena.branch_start, self._choices)
        self._arena = own = Arena(
            offsets_of(np.append([1] * _SINKS, arena.choices_per_state(candidates)[states])),
            indices(np.append(range(_SINKS), _SINKS + branch_start)),
            indices(np.append([LOSE, WIN], number[arena.target[branch]])),
        )
        table = numbers(probabilities[indices(np.append([-1] * _SINKS, branch))], own.branch_start)
        self._is_chain = is_chain = own.choices == own.states
        labels = sink_labels(own.states)
        model = exact_model(own, table, count_up(1) + _SINKS, labels, is_chain=is_chain)
        with quietly():
            formula = stormpy.parse_property(f'P{"" if is_chain else "max"}=? [F "win"]')
            self._solution = stormpy.model_checking(model, formula, extract_scheduler=not is_chain)
        values = list(map(self._solution.get_value, number[starts].tolist()))
        self.values = objects(
            values if probabilities.is_parametric else list(map(to_fraction, values))
        )

    def choices(self) -> Indices:
        """An optimal choice for each of its states."""
        if self._is_chain:
            return self._choices
        arena, scheduler = self._arena, self._solution.get_scheduler()
        chosen = map(scheduler.get_choice, range(_SINKS, arena.states))
        offsets = [choice.get_deterministic_choice() for choice in chosen]
        choices: Indices = self._choices[arena.choice_start[_SINKS:-1] - _SINKS + offsets]
        return choices
