"""This module reads a Gymnasium environment with a table `P[state][action]` of its outcomes.

An episode ends, but a run does not: an outcome that terminates leads to a state that loops for ever
with reward 0. That is the target itself, unless an episode can also go on there.
"""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from storm_window.mdp.model import ModelData, Reward
from storm_window.readers.python.outcomes import STATE, Outcomes, Piece, exact_rewards
from storm_window.support.errors import ModelError
from storm_window.support.numeric.arrays import Mask, count_up, mask_of
from storm_window.support.numeric.mixtures import array_of

T = TypeVar("T")
_Numbered: TypeAlias = Mapping[int, T] | Sequence[T]
# An entry of `P[state][action]` is (probability, next state, reward, terminated).
_Table: TypeAlias = _Numbered[_Numbered[Sequence[tuple[float, int, float, bool]]]]


class _Outcome(NamedTuple):
    """An outcome is the entry `P[state][action][place]`. Its numbers keep their given types."""

    state: int
    action: int
    place: int
    probability: float
    target: int
    reward: float
    terminates: bool


def read_environment(env: object, digits: int | None) -> ModelData:
    """Build the model of an environment, with its rewards rounded to `digits` places if given."""
    inner = getattr(env, "unwrapped", env)
    name = getattr(getattr(inner, "spec", None), "id", type(inner).__name__)
    table = getattr(inner, "P", None)
    if not isinstance(table, Mapping | list | tuple):
        raise ModelError(
            f"{name} has no table P of its transitions. Give a tabular environment, such as "
            'gymnasium.make("FrozenLake-v1"), or build the model with from_arrays.'
        )
    if getattr(inner, "fickle_passenger", False):
        raise ModelError(
            f"the table P of {name} leaves out what a fickle passenger does. "
            "Make it with fickle_passenger=False."
        )
    listed = _read_table(table)
    initial = _initial_states(inner, name, len(table))
    if not listed:
        raise ModelError(f"the table P of {name} lists no outcome. Fill it in.")
    actions = 1 + max(outcome.action for outcome in listed)
    terminal_of, copied = _terminal_states(listed, initial)
    states = len(table) + len(copied)
    steps = _with_terminal_loops(listed, terminal_of, actions)
    state, action, place, probability, target, reward, _ = zip(*steps, strict=True)
    outcomes = Outcomes(
        states=states,
        state=np.array(state),
        action=np.array(action),
        target=np.array(target),
        probabilities=[Piece(count_up(len(steps)), array_of(probability))],
        row_name="P[{}][{}]".format,
    )
    rewards = exact_rewards(
        array_of(reward),
        digits,
        lambda step: f"the reward in P[{state[step]}][{action[step]}][{place[step]}]",
        "make P[state][action] an empty list",
    )
    return outcomes.model(
        name,
        initial=np.append(initial, np.zeros(len(copied), bool)),
        actions=[str(number) for number in range(actions)],
        variables={STATE: np.array([*range(len(table)), *copied])},
        labels={"terminal": mask_of(list(terminal_of.values()), states)},
        rewards={"reward": Reward(per_branch=rewards)},
        digits=digits,
    )


def _terminal_states(outcomes: list[_Outcome], initial: Mask) -> tuple[dict[int, int], list[int]]:
    """Return the terminal state for each target that ends an episode, and the targets copied.

    A target at which an episode can also go on gets a copy, numbered after the table's states.
    """
    states = len(initial)
    continuing = [outcome.target for outcome in outcomes if not outcome.terminates]
    goes_on = initial | mask_of(continuing, states)
    terminal_of = {outcome.target: outcome.target for outcome in outcomes if outcome.terminates}
    copied = sorted(target for target in terminal_of if goes_on[target])
    for copy, target in enumerate(copied, states):
        terminal_of[target] = copy
    return terminal_of, copied


def _with_terminal_loops(
    outcomes: list[_Outcome], terminal_of: dict[int, int], actions: int
) -> list[_Outcome]:
    """Lead each outcome that terminates to its terminal state, in which every action loops."""
    terminals = set(terminal_of.values())
    steps = [
        outcome._replace(target=terminal_of[outcome.target]) if outcome.terminates else outcome
        for outcome in outcomes
        if outcome.state not in terminals
    ]
    steps += [
        _Outcome(state, action, place=0, probability=1, target=state, reward=0, terminates=True)
        for state in terminals
        for action in range(actions)
    ]
    return sorted(steps)


def _numbered(items: _Numbered[T]) -> Iterable[tuple[int, T]]:
    return items.items() if isinstance(items, Mapping) else enumerate(items)


def _read_table(table: _Table) -> list[_Outcome]:
    """Return the outcomes that have a positive probability, or raise ModelError at a faulty one."""
    outcomes: list[_Outcome] = []
    title = "P"
    try:
        for state, row in _numbered(table):
            for action, entries in _numbered(row):
                title = f"P[{state}][{action}]"
                earlier = len(outcomes)
                for place, (probability, target, reward, terminates) in enumerate(entries):
                    are_whole = all(isinstance(n, Integral) for n in (state, action, target))
                    if not are_whole or not isinstance(reward, Real) or not 0 <= probability < 2:
                        raise ValueError
                    if min(state, action, target) < 0 or max(state, target) >= len(table):
                        raise ValueError
                    if probability:
                        step = int(state), int(action), place, probability, int(target), reward
                        outcomes.append(_Outcome(*step, bool(terminates)))
                if entries and len(outcomes) == earlier:  # All its probabilities are 0.
                    raise ValueError
    except (TypeError, ValueError):
        raise ModelError(
            f"{title} is not a list of (probability, next state, reward, terminated) with states "
            f"from 0 to {len(table) - 1} and probabilities that sum to 1. Correct it."
        ) from None
    return outcomes


def _initial_states(env: object, name: str, states: int) -> Mask:
    # The second name is that of the older Gym's discrete environments.
    distribution = np.asarray(getattr(env, "initial_state_distrib", getattr(env, "isd", None)))
    has_numbers = distribution.shape == (states,) and distribution.dtype.kind in "biuf"
    if not has_numbers or not (distribution >= 0).all():
        raise ModelError(
            f"{name} does not say where an episode starts. Give it the attribute "
            f"initial_state_distrib, with a probability for each of its {states} states."
        )
    is_possible: Mask = distribution > 0
    return is_possible
