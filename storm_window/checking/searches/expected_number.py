"""This module optimises the expectation of the best threshold that a run itself satisfies.

See Bordais, Guha and Raskin, Expected Window Mean-Payoff, 2019. In the long run each MEC has a
threshold of its own, which bisection finds. A direct objective needs the product with the worst
window so far. Either way, the result is an expected payoff of end components. Thresholds are
handled as the scores of `windows.numbers`.
"""

from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from storm_window.checking.conditions import condition_on
from storm_window.checking.objectives.direct import certain_states
from storm_window.checking.objectives.long_run import MecGroup, MecUnion, heading_for
from storm_window.checking.objectives.probability import probability
from storm_window.engine import Aim, Optimum, Payoff, Task, best_payoff
from storm_window.mdp.graph.derived import sub_arena
from storm_window.mdp.graph.strategies import StrategyGraph, memoryless
from storm_window.storm.components import end_components
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_HISTORIES
from storm_window.support.numeric.arrays import Indices, Mask, distinct_rows
from storm_window.support.numeric.rationals import number_text
from storm_window.windows.automaton import Automaton, Transitions
from storm_window.windows.numbers import History, Scores, ThresholdSignal
from storm_window.windows.signal import Objective
from storm_window.windows.unfolding import unfold


def threshold_signal(objective: Objective) -> ThresholdSignal:
    """Return the signal of an objective whose query has `?` for its threshold."""
    assert isinstance(objective.signal, ThresholdSignal)
    return objective.signal


def aim_for_scores(aim: Aim, scores: Scores) -> Aim:
    """Return what the scheduler wants of the score, which falls as an upper bound grows."""
    return aim if scores.unit > 0 else aim.opposite


def expected_number(task: Task, objective: Objective, scores: Scores, aim: Aim) -> Optimum[Payoff]:
    solve = _direct if objective.is_direct else _long_run
    return solve(task, objective, scores, aim)


def _direct(task: Task, objective: Objective, scores: Scores, aim: Aim) -> Optimum[Payoff]:
    signal = threshold_signal(objective)
    examples, letter_of_branch = distinct_rows(signal.readings)
    after = signal.worst_so_far(objective.fixed_size)

    def advance(history: History, letter: int) -> History:
        if len(transitions.memories) > MAX_HISTORIES:
            raise LimitError(
                f"the recent weights that matter are past the limit of {MAX_HISTORIES:,} "
                "histories. Try a smaller window, fewer different weights, or FW or SW."
            )
        return after(history, examples[letter])

    def history_text(history: History) -> str:
        return f"{number_text(history[0] * scores.unit)} so far"

    transitions: Transitions[History] = Transitions((scores.most, ()), len(examples), advance)
    monitor = Automaton(task.arena, letter_of_branch.astype(np.int64), transitions, history_text)
    unfolding = unfold(monitor, task.starts, max_states=task.max_states)
    on_product = task.on(unfolding.product, unfolding.starts)
    components = end_components(unfolding.arena)
    # The worst score never rises, so all nodes of an end component agree on it.
    history_of = np.zeros(components.count + 1, np.int32)
    history_of[components.of_state] = unfolding.value
    payoffs = [worst * scores.unit for worst, _ in transitions.memories]
    values, best = best_payoff(on_product, components, history_of[:-1], payoffs, aim)

    def strategy() -> StrategyGraph:
        choice = best.choices(components.of_state >= 0)[0]
        return memoryless(unfolding.arena, choice, unfolding.starts)

    return Optimum(values, strategy).in_parent(unfolding.product)


def _scores_of_components(
    mecs: MecUnion, objective: Objective, scores: Scores, aim: Aim
) -> tuple[list[Fraction], Indices]:
    """Return the distinct optimal scores of the MECs, and which of them each MEC has."""
    place_of: dict[Fraction, int] = {}
    kind = np.zeros(mecs.components.count, np.int32)
    # Each group has the score `low` or more, and less than `high`.
    pending = [(MecGroup.of(mecs), scores.least, scores.beyond)]
    while pending:
        group, low, high = pending.pop()
        if (score := scores.between(low, high)) is None:
            kind[group.component] = place_of.setdefault(low, len(place_of))
            continue
        condition = replace(group.condition, signal=scores.demanding(group.condition.signal, score))
        won = certain_states(condition, objective.size, aim)
        # A scheduler that wants the score needs one winning state, and any other one losing state.
        reaches = group.meeting(won) if aim is Aim.MAX else ~group.meeting(~won)
        pending += [(part, score, high) for part in group.only(reaches)]
        pending += [(part, low, score) for part in group.only(~reaches)]
    return [*place_of], kind


def _long_run(task: Task, objective: Objective, scores: Scores, aim: Aim) -> Optimum[Payoff]:
    mecs, for_scores = MecUnion.of(condition_on(task, objective)), aim_for_scores(aim, scores)
    components = mecs.components
    distinct, kind = _scores_of_components(mecs, objective, scores, for_scores)
    payoffs = [score * scores.unit for score in distinct]
    values, best = best_payoff(task, components, kind, payoffs, aim)

    def staying(score: Fraction, states: Mask, seeds: Indices) -> StrategyGraph:
        """Stay in these MECs, and keep their score or keep missing the next one."""
        part = sub_arena(task.arena, components.inside & states[task.arena.choice_state])
        demanded = score if for_scores is Aim.MAX else score + scores.gap
        within = scores.objective(objective.on(part.branch), demanded)
        optimum = probability(
            task.on(part, part.from_parent(seeds)), [within], for_scores, needs_strategy=True
        )
        return optimum.strategy().in_parent(part)

    def strategy() -> StrategyGraph:
        settled = best.choices(components.of_state >= 0)[1]
        regions = [components.states_of(kind == place) & settled for place in range(len(distinct))]
        stays = [
            (states, partial(staying, score, states))
            for score, states in zip(distinct, regions, strict=True)
        ]
        return heading_for(task, best, stays)

    return Optimum(values, strategy)
