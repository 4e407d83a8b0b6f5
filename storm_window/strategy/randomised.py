"""Memoryless policies as learners produce them: in each state a choice, or a chance for each."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from storm_window.model.data import ModelData
from storm_window.strategy.chain import Chain
from storm_window.strategy.controller import STATE_NUMBER
from storm_window.strategy.policy import local_choice
from storm_window.support.errors import QueryError
from storm_window.support.numeric.rationals import exact_number

# Enough for a softmax in single precision.
_TOLERANCE = Fraction(1, 10**5)


def policy_chain(model: ModelData, policy: Any) -> Chain:
    """It is asked only about the states that it reaches."""
    arena, answer = model.arena, _answers(model, policy)
    kind, kinds = np.zeros(arena.choices, np.int32), {Fraction(0): 0, Fraction(1): 1}
    kind[arena.choice_start[:-1]] = 1
    pending = model.initial.tolist()
    seen = {*pending}
    for state in pending:
        kind[arena.choice_start[state]] = 0
        for choice, chance in _chances(model, state, answer(state)).items():
            kind[choice] = kinds.setdefault(chance, len(kinds))
            targets = arena.target[slice(*arena.branch_start[choice : choice + 2])].tolist()
            pending += sorted({*targets} - seen)
            seen.update(targets)
    return Chain.randomising(model, [*kinds], kind)


def _answers(model: ModelData, policy: Any) -> Callable[[int], object]:
    if isinstance(policy, Mapping):
        return policy.get
    if callable(policy):
        return lambda state: policy(model.scope.valuation(state) or {STATE_NUMBER: state})
    is_listed = isinstance(policy, Sequence) or (isinstance(policy, np.ndarray) and policy.ndim)
    if is_listed and len(policy) == model.arena.states:
        return lambda state: policy[state]
    raise QueryError(
        "a strategy is a Strategy, the path of a file, a stormpy scheduler, a function of the "
        f"variables, a mapping from states, or a choice for all {model.arena.states} states."
    )


def _chances(model: ModelData, state: int, answer: Any) -> dict[int, Fraction]:
    if isinstance(answer, list | tuple) or np.ndim(answer) == 1:
        answer = _by_choice(model, state, list(answer))
    if not isinstance(answer, Mapping):
        return {local_choice(model, state, answer): Fraction(1)}
    chances: dict[int, Fraction] = {}
    numbers: list[Any] = [exact_number(number) for number in answer.values()]
    total = sum(filter(None, numbers), Fraction(0))
    if any(number is None or number < 0 for number in numbers) or abs(total - 1) > _TOLERANCE:
        raise QueryError(
            f"in the state {model.scope.describe(state)} the policy answers {dict(answer)}. "
            "Give chances from 0 up that add up to 1."
        )
    for key, number in zip(answer, numbers, strict=True):
        if number:
            choice = local_choice(model, state, key)
            chances[choice] = chances.get(choice, 0) + number / total
    return chances


def _by_choice(model: ModelData, state: int, row: list[Any]) -> dict[Any, Any]:
    """A row with more entries than choices is padded, or has a column for each action."""
    actions, names = model.actions_at(state), [name for name in model.action_names if name]
    padded = dict(enumerate(row))
    if len(row) == len(actions) or len(row) != len(names):
        return padded
    named = dict(zip(names, row, strict=True))
    if any(row[len(actions) :]):
        return named
    is_possible = all(name in actions for name in named if named[name])
    if is_possible and [named.get(name) for name in actions] != row[: len(actions)]:
        raise QueryError(
            f"in the state {model.scope.describe(state)} the policy's row could be by choice or by "
            "action. Give a mapping from actions to chances."
        )
    return padded
