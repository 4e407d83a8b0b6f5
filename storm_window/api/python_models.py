"""Models from matrices and from Gymnasium's environments."""

from collections.abc import Mapping, Sequence
from typing import Any

from storm_window.api.arguments import whole_number
from storm_window.api.models import Model
from storm_window.formats.python.environment import read_environment
from storm_window.formats.python.matrices import read_matrices
from storm_window.support.errors import QueryError
from storm_window.support.numeric.columns import MAX_DIGITS
from storm_window.support.system.memory import resource_errors


def checked_digits(digits: object) -> int | None:
    places = None if digits is None else whole_number("digits", digits, 0)
    if places is not None and places > MAX_DIGITS:
        raise QueryError(f"digits must be at most {MAX_DIGITS}, which is all that a float holds.")
    return places


@resource_errors()
def from_arrays(
    transitions: Any,
    *,
    rewards: Mapping[str, Any] | None = None,
    labels: Mapping[str, Any] | None = None,
    variables: Mapping[str, Any] | None = None,
    actions: Sequence[str] | None = None,
    initial: Any = 0,
    digits: int | None = None,
) -> Model:
    """A model whose states keep their numbers, which the variable `state` holds.

    `transitions[a][s, t]` is the probability that action a leads from s to t: an array, or a list
    of dense or SciPy matrices. A row of zeros means that the action is not available.
    `rewards` maps names to arrays `[s]`, `[s, a]` or `[a, s, t]`, and `digits` rounds those to so
    many decimal places. `labels` maps names to states, and `initial` gives states: by their
    numbers, or by a truth for each. `variables` maps names to a whole number or truth for each
    state, and `actions` names the matrices.
    """
    places = checked_digits(digits)
    return Model(read_matrices(transitions, rewards, labels, variables, actions, initial, places))


@resource_errors()
def from_gymnasium(env: Any, *, digits: int | None = None) -> Model:
    """The model in `env.unwrapped.P`, with the variable `state` and the reward "reward".

    An outcome that terminates leads to a state with the label "terminal", which loops with reward
    0. `digits` rounds the rewards to so many decimal places.
    """
    return Model(read_environment(env, checked_digits(digits)))
