"""This module has `from_arrays` and `from_gymnasium`, which build models from Python objects."""

from collections.abc import Mapping, Sequence

from storm_window.api.arguments import checked_digits
from storm_window.api.models import Model
from storm_window.readers.python.arrays import Numbers
from storm_window.readers.python.environment import read_environment
from storm_window.readers.python.matrices import States, read_matrices
from storm_window.support.system.memory import resource_errors


@resource_errors()
def from_arrays(
    transitions: Numbers,
    *,
    upper: Numbers | None = None,
    rewards: Mapping[str, Numbers] | Numbers | None = None,
    labels: Mapping[str, States] | None = None,
    variables: Mapping[str, Numbers] | None = None,
    actions: Sequence[str] | None = None,
    initial: States = 0,
    digits: int | None = None,
) -> Model:
    """Build a model from matrices. Its states keep their numbers, which the variable `state` holds.

    Args:
        transitions: `transitions[a][s, t]` is the probability that action a leads from s to t. It
            is an array, or a list of dense or SciPy matrices. A row of zeros means that the action
            is not available.
        upper: The upper ends of intervals, in the same form. `transitions` then holds the lower
            ends, which must be positive wherever the upper ones are.
        rewards: For each name, an array `[s]`, `[s, a]` or `[a, s, t]`. An array alone gets the
            name "reward".
        labels: For each name, its states: their numbers, or a truth for each state.
        variables: For each name, a whole number or a truth for each state.
        actions: A name for each matrix. By default, its number.
        initial: The initial states, given like those of a label.
        digits: The decimal places to which rewards are rounded. By default they are not.

    Returns:
        The model: an MDP with an action for each matrix, or a Markov chain if there is one matrix.

    Raises:
        ModelError: An array has the wrong shape or a faulty entry, a row of probabilities does not
            sum to 1, a row of intervals holds no distribution, or a reward has no clear rational
            value.
        QueryError: `digits` is not valid.
        LimitError: The model is too large.

    Example:
        >>> wait, repair = [[0.9, 0.1], [0, 1]], [[0, 0], [1, 0]]
        >>> model = sw.from_arrays([wait, repair], actions=["wait", "repair"], labels={"down": {1}})
        >>> model.actions(0), model.actions(1)
        (['wait'], ['wait', 'repair'])
    """
    places = checked_digits(digits)
    data = read_matrices(transitions, upper, rewards, labels, variables, actions, initial, places)
    return Model(data)


@resource_errors()
def from_gymnasium(env: object, *, digits: int | None = None) -> Model:
    """Build the model of a tabular Gymnasium environment.

    An outcome that terminates leads to a state with the label "terminal", which loops with reward
    0.

    Args:
        env: A Gymnasium environment with the table `env.unwrapped.P`.
        digits: The decimal places to which rewards are rounded. By default they are not.

    Returns:
        The model, with the variable `state` and the reward structure "reward".

    Raises:
        ModelError: The environment has no valid table or no initial distribution, or a reward has
            no clear rational value.
        QueryError: `digits` is not valid.

    Example:
        >>> import gymnasium
        >>> lake = sw.from_gymnasium(gymnasium.make("FrozenLake-v1"))
        >>> lake.states, lake.rewards
        (16, ['reward'])
    """
    return Model(read_environment(env, checked_digits(digits)))
