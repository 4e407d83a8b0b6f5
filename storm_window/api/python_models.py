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

    Args:
        transitions: `transitions[a][s, t]` is the probability that action a leads from s to t. It
            is an array, or a list of dense or SciPy matrices. A row of zeros means that the action
            is not available.
        rewards: For each name, an array `[s]`, `[s, a]` or `[a, s, t]`.
        labels: For each name, its states: their numbers, or a truth for each state.
        variables: For each name, a whole number or a truth for each state.
        actions: A name for each matrix. By default, its number.
        initial: The initial states, given like those of a label.
        digits: The decimal places to which rewards are rounded. By default they are not.
    """
    places = checked_digits(digits)
    return Model(read_matrices(transitions, rewards, labels, variables, actions, initial, places))


@resource_errors()
def from_gymnasium(env: Any, *, digits: int | None = None) -> Model:
    """The model of a tabular environment, with the variable `state` and the reward "reward".

    An outcome that terminates leads to a state with the label "terminal", which loops with reward
    0.

    Args:
        env: A Gymnasium environment with the table `env.unwrapped.P`.
        digits: The decimal places to which rewards are rounded. By default they are not.
    """
    return Model(read_environment(env, checked_digits(digits)))
