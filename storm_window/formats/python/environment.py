"""A Gymnasium environment with a table `P[state][action]` of its outcomes.

An episode ends, but a run does not: an outcome that terminates leads to a state that loops for ever
with reward 0. That is the target itself, unless an episode can also go on there.
"""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from storm_window.formats.python.outcomes import STATE, Outcomes, Piece, exact_rewards
from storm_window.model.data import ModelData, Reward
from storm_window.support.errors import ModelError
from storm_window.support.numeric.arrays import Mask, count_up, mask_of
from storm_window.support.numeric.mixtures import array_of


class _Outcome(NamedTuple):
    state: int
    action: int
    # Its place in `P[state][action]`.
    place: int
    probability: Any
    target: int
    reward: Any
    terminates: bool


def read_environment(env: Any, digits: int | None) -> ModelData:
    inner = getattr(env, "unwrapped", env)
    name = getattr(getattr(inner, "spec", None), "id", type(inner).__name__)
    if not isinstance(getattr(inner, "P", None), Mapping | list | tuple):
        raise ModelError(
            f"{name} has no table P of its transitions. Give a tabular environment, such as "
            'gymnasium.make("FrozenLake-v1"), or build the model with from_arrays.'
        )
    if getattr(inner, "fickle_passenger", False):
        raise ModelError(
            f"the table P of {name} leaves out what a fickle passenger does. "
            "Make it with fickle_passenger=False."
        )
    states = len(inner.P)
    listed, initial = _listed(inner.P), _initial(inner, name, states)
    actions = 1 + max((outcome.action for outcome in listed), default=0)
    goes_on = initial | mask_of([o.target for o in listed if not o.terminates], states)
    ends = sorted({outcome.target for outcome in listed if outcome.terminates})
    copied = [state for state in ends if goes_on[state]]
    terminal = {s: s for s in ends} | {s: states + place for place, s in enumerate(copied)}
    looping = set(terminal.values())
    steps = [
        outcome._replace(target=terminal[outcome.target]) if outcome.terminates else outcome
        for outcome in listed
        if outcome.state not in looping
    ]
    steps += [_Outcome(s, a, 0, 1, s, 0, True) for s in looping for a in range(actions)]
    if not steps:
        raise ModelError(f"the table P of {name} lists no outcome. Fill it in.")
    state, action, place, probability, target, reward, _ = zip(*sorted(steps), strict=True)
    count = states + len(copied)
    odds = [Piece(count_up(len(steps)), array_of(probability))]
    outcomes = Outcomes(
        count, np.array(state), np.array(action), np.array(target), odds, "P[{}][{}]".format
    )
    paid = exact_rewards(
        array_of(reward),
        digits,
        lambda n: f"the reward in P[{state[n]}][{action[n]}][{place[n]}]",
        "make P[state][action] an empty list",
    )
    return outcomes.model(
        name,
        initial=np.append(initial, np.zeros(len(copied), bool)),
        actions=[str(number) for number in range(actions)],
        variables={STATE: np.array([*range(states), *copied])},
        labels={"terminal": mask_of(list(looping), count)},
        rewards={"reward": Reward(per_branch=paid)},
        digits=digits,
    )


def _items(table: Any) -> Any:
    return table.items() if isinstance(table, Mapping) else enumerate(table)


def _listed(table: Any) -> list[_Outcome]:
    outcomes, where = list[_Outcome](), "P"
    try:
        for state, row in _items(table):
            for action, entries in _items(row):
                where, known = f"P[{state}][{action}]", len(outcomes)
                for place, (probability, target, reward, ends) in enumerate(entries):
                    are_whole = all(isinstance(n, Integral) for n in (state, action, target))
                    if not are_whole or not isinstance(reward, Real) or not 0 <= probability < 2:
                        raise ValueError
                    if min(state, action, target) < 0 or max(state, target) >= len(table):
                        raise ValueError
                    if probability:
                        step = int(state), int(action), place, probability, int(target), reward
                        outcomes.append(_Outcome(*step, bool(ends)))
                if entries and len(outcomes) == known:
                    raise ValueError
    except (TypeError, ValueError):
        raise ModelError(
            f"{where} is not a list of (probability, next state, reward, terminated) with states "
            f"from 0 to {len(table) - 1} and probabilities that sum to 1. Correct it."
        ) from None
    return outcomes


def _initial(inner: Any, name: str, states: int) -> Mask:
    # The second name is that of the older Gym's discrete environments.
    given = getattr(inner, "initial_state_distrib", getattr(inner, "isd", None))
    odds = np.asarray(given)
    if odds.shape != (states,) or odds.dtype.kind not in "biuf" or not (odds >= 0).all():
        raise ModelError(
            f"{name} does not say where an episode starts. Give it the attribute "
            f"initial_state_distrib, with a probability for each of its {states} states."
        )
    is_possible: Mask = odds > 0
    return is_possible
