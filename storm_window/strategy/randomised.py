"""This module reads memoryless policies as learners produce them, which may randomise."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import SupportsFloat, TypeAlias, TypeGuard

import numpy as np

from storm_window.mdp.model import ModelData
from storm_window.strategy.chain import Chain
from storm_window.strategy.documents import STATE_NUMBER
from storm_window.strategy.policy import choice_meant
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import exact_number

# A policy's answer in a state is a choice's number, an action's name, or a distribution over them.
PolicyAnswer: TypeAlias = (
    int
    | str
    | Sequence[SupportsFloat]
    | Array
    | Mapping[int, SupportsFloat]
    | Mapping[str, SupportsFloat]
    | None
)
# A policy has an answer for each state's number, or for the values of its variables.
Policy: TypeAlias = (
    Sequence[PolicyAnswer]
    | Array
    | Mapping[int, PolicyAnswer]
    | Callable[[dict[str, int | bool]], PolicyAnswer]
)

# Probabilities may add up to 1 within this, which is enough for a softmax in single precision.
_TOLERANCE = Fraction(1, 10**5)


def policy_chain(model: ModelData, policy: object) -> Chain:
    """Return the chain of a `Policy`, which is asked only about the states that it reaches."""
    arena = model.arena
    answer = _answers(model, policy)
    # Choices of one kind have the same probability. A state that is not reached takes its first.
    kinds = {Fraction(0): 0, Fraction(1): 1}
    kind = np.zeros(arena.choices, np.int32)
    kind[arena.choice_start[:-1]] = 1
    pending = model.initial.tolist()
    reached = {*pending}
    for state in pending:
        kind[arena.choice_start[state]] = 0
        for choice, probability in _distribution(model, state, answer(state)).items():
            kind[choice] = kinds.setdefault(probability, len(kinds))
            targets = arena.target[slice(*arena.branch_start[choice : choice + 2])].tolist()
            pending += sorted({*targets} - reached)
            reached.update(targets)
    return Chain.randomising(model, [*kinds], kind)


def _answers(model: ModelData, policy: object) -> Callable[[int], PolicyAnswer]:
    """Return any kind of policy as a function of the state's number."""
    if isinstance(policy, Mapping):
        return policy.get
    if callable(policy):
        return lambda state: policy(model.scope.valuation(state) or {STATE_NUMBER: state})
    if isinstance(policy, Sequence | np.ndarray):
        is_scalar = isinstance(policy, np.ndarray) and policy.ndim == 0
        if not is_scalar and len(policy) == model.arena.states:
            return policy.__getitem__
    raise QueryError(
        "a strategy is a Strategy, the path of a file, a stormpy scheduler, a function of the "
        f"variables, a mapping from states, or a choice for all {model.arena.states} states."
    )


def _distribution(model: ModelData, state: int, answer: object) -> dict[int, Fraction]:
    """Return the probability of each choice that an answer may take, scaled to add up to 1."""
    if _is_row(answer):
        answer = _by_choice(model, state, list(answer))
    if not isinstance(answer, Mapping):
        return {choice_meant(model, state, answer): Fraction(1)}
    numbers = [exact_number(number) for number in answer.values()]
    total = sum(filter(None, numbers), Fraction(0))
    if any(number is None or number < 0 for number in numbers) or abs(total - 1) > _TOLERANCE:
        raise QueryError(
            f"in the state {model.scope.describe(state)} the policy answers {dict(answer)}. "
            "Give chances from 0 up that add up to 1."
        )
    distribution: dict[int, Fraction] = {}
    for key, number in zip(answer, numbers, strict=True):
        if number:
            choice = choice_meant(model, state, key)
            distribution[choice] = distribution.get(choice, 0) + number / total
    return distribution


def _is_row(answer: object) -> TypeGuard[Iterable[object]]:
    """Say whether an answer is a list, a tuple, or an array or tensor with one dimension."""
    if isinstance(answer, list | tuple):
        return True
    # A tensor may refuse to become an array.
    return (answer.ndim if hasattr(answer, "ndim") else np.asarray(answer).ndim) == 1


def _by_choice(
    model: ModelData, state: int, row: list[object]
) -> Mapping[int, object] | Mapping[str, object]:
    """Return a row of probabilities as a mapping from choices or from actions.

    A row with more entries than the state has choices is padded with zeros, or has a column for
    each of the model's actions. If both readings are possible and differ, it is refused.
    """
    actions = model.actions_at(state)
    names = [name for name in model.action_names if name]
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
