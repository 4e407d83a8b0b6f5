"""The expected value of the best number that a run satisfies.

See Bordais, Guha and Raskin, Expected Window Mean-Payoff, 2019. In the long run each end component
has a number of its own. A direct objective needs the product with the worst window so far.
"""

from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from storm_window.engine import (
    Aim,
    Optimum,
    Task,
    Values,
    best_payoff,
)
from storm_window.graph.derived import part_of, uncontrolled
from storm_window.graph.strategies import StrategyGraph, Synthesis, assemble, memoryless
from storm_window.solving.conditions import condition_on
from storm_window.solving.long_run import Group, MecUnion
from storm_window.solving.probability import probability
from storm_window.storm.components import end_components
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_HISTORIES
from storm_window.support.numeric.arrays import Indices, Mask
from storm_window.support.numeric.rationals import number_text
from storm_window.windows.automaton import Automaton, Transitions
from storm_window.windows.numbers import Scores
from storm_window.windows.signal import Objective
from storm_window.windows.unfolding import unfold

# The worst score so far, and the letters since the oldest window that could still be worse.
_History = tuple[Fraction, tuple[int, ...]]


def expected_number(
    task: Task, objective: Objective, scores: Scores, *, maximise: bool
) -> Optimum[Values]:
    solve = _direct if objective.is_direct else _long_run
    return solve(task, objective, scores, maximise)


def _direct(task: Task, objective: Objective, scores: Scores, maximise: bool) -> Optimum[Values]:
    signal: Any = objective.signal
    distinct, letter_of = np.unique(signal.letters, return_inverse=True)
    letters, size = distinct.tolist(), objective.size

    def advance(history: _History, letter: int) -> _History:
        if len(transitions.memories) > MAX_HISTORIES:
            raise LimitError(
                f"the recent weights that matter are past the limit of {MAX_HISTORIES:,} "
                "histories. Try a smaller window, fewer different weights, or FW or SW."
            )
        worst, recent = history[0], (*history[1], letters[letter])
        while recent and (
            (own := signal.assured(recent, size, letters[0])) >= worst or len(recent) == size
        ):
            worst, recent = min(worst, own), recent[1:]
        return worst, recent

    transitions = Transitions[_History]((scores.most, ()), len(letters), advance)
    monitor = Automaton(
        task.arena,
        letter_of,
        transitions,
        lambda own: f"{number_text(own[0] * scores.unit)} so far",
    )
    unfolding = unfold(monitor, task.starts, max_states=task.max_states)
    inner, components = (
        task.on(unfolding.product, unfolding.starts),
        end_components(unfolding.arena),
    )
    kind = np.zeros(components.count + 1, np.int32)
    kind[components.of_state] = unfolding.value
    payoffs = [worst * scores.unit for worst, _ in transitions.memories]
    values, solver = best_payoff(
        inner, components, kind[:-1], payoffs, Aim.MAX if maximise else Aim.MIN
    )

    def strategy() -> StrategyGraph:
        return memoryless(inner.arena, solver.choices(components.of_state >= 0)[0], inner.starts)

    return Optimum[Values](values, strategy).in_parent(unfolding.product)


def _long_run(task: Task, objective: Objective, scores: Scores, maximise: bool) -> Optimum[Values]:
    helps, mecs = maximise == (scores.unit > 0), MecUnion.of(condition_on(task, objective))
    found: dict[Fraction, int] = {}
    kind = np.zeros(mecs.components.count, np.int32)
    # Each group has the score `low` or more, and less than `high`.
    pending = [(Group.of(mecs), scores.least, scores.beyond)]
    while pending:
        group, low, high = pending.pop()
        if (score := scores.between(low, high)) is None:
            kind[group.component] = found.setdefault(low, len(found))
            continue
        condition = replace(group.condition, signal=scores.demanding(group.condition.signal, score))
        if helps:
            good = group.meeting(condition.game(objective.size).won)
        else:
            good = ~group.meeting(
                ~condition.on(uncontrolled(condition.arena)).game(objective.size).won
            )
        pending += [(part, score, high) for part in group.only(good)]
        pending += [(part, low, score) for part in group.only(~good)]
    components, payoffs = mecs.components, [score * scores.unit for score in found]
    values, solver = best_payoff(task, components, kind, payoffs, Aim.MAX if maximise else Aim.MIN)

    def staying(score: Fraction, states: Mask, seeds: Indices) -> StrategyGraph:
        """Keep the score, or keep missing the next."""
        part = part_of(task.arena, components.inside & states[task.arena.choice_state])
        own = scores.objective(objective.on(part.branch), score + scores.gap * (not helps))
        optimum = probability(
            task.on(part, part.own(seeds)), [own], maximise=helps, needs_strategy=True
        )
        return optimum.strategy().in_parent(part)

    def strategy() -> StrategyGraph:
        choice, settled = solver.choices(components.of_state >= 0)
        pieces: list[tuple[Mask, Synthesis]] = [
            (~settled, partial(memoryless, task.arena, choice, within=~settled))
        ]
        for score, place in found.items():
            states = components.states_of(kind == place) & settled
            pieces.append((states, partial(staying, score, states)))
        return assemble(task.arena, task.starts, pieces)

    return Optimum(values, strategy)
