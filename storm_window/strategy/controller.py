"""This module runs a saved strategy on observed values. It needs neither Storm nor the model."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from random import Random
from typing import Protocol

from storm_window.strategy.documents import Decision, Observation, memory_after
from storm_window.strategy.file import Rule, StrategyFile, parse_strategy
from storm_window.support.errors import ModelError, QueryError
from storm_window.support.system.compression import read_text
from storm_window.support.system.files import PathLike


class LiveStrategy(Protocol):
    """A live strategy is a `Strategy`, which cannot be imported without Storm."""

    def _json(self) -> Iterator[bytes]: ...


def require_strategy(strategy: object) -> None:
    """Explain the None that a result without a strategy holds."""
    if strategy is None:
        raise QueryError(
            "the strategy is None. A result has one only after check(..., strategy=True), and "
            "not if Sure or multi cannot be met, or no size suffices."
        )


def draw(distribution: Mapping[int, Fraction], random: Random) -> int:
    """Draw a memory from an initial distribution."""
    return random.choices([*distribution], [*map(float, distribution.values())])[0]


def _file_of(strategy: LiveStrategy | PathLike) -> StrategyFile:
    require_strategy(strategy)
    if hasattr(strategy, "_json"):
        return parse_strategy("the strategy", b"".join(strategy._json()).decode())
    return parse_strategy(str(strategy), read_text(strategy))


class Controller:
    """A controller runs a strategy in a control loop, on the values of the model's variables.

    Args:
        path: A Strategy, or the path of one that was saved as JSON.
        seed: It makes the draws of a mixed strategy repeatable. Such a strategy draws its memory
            at the first step of each run.

    Raises:
        ModelError: The file cannot be read, or is no valid strategy.
        QueryError: The strategy is None.

    Example:
        >>> task = sw.load("task.nm")
        >>> result = sw.check(task, 'Pmax=? [ DSW=4 count("miss") <= 1 ]', strategy=True)
        >>> result.strategy.save("task.json")
        >>> controller = sw.Controller("task.json")
        >>> controller.variables
        ('last',)
        >>> controller.step({"last": 0}).action in ("slow", "fast")
        True
    """

    def __init__(self, path: LiveStrategy | PathLike, *, seed: int | None = None) -> None:
        self._file = _file_of(path)
        self._dice = Random(seed)
        self._failures = set(self._file.failures or ())
        self.reset()

    @property
    def failed(self) -> bool | None:
        """This says whether a window of the run has failed or is bound to, or None if unknown."""
        return None if self._file.failures is None else self._has_failed

    @property
    def variables(self) -> tuple[str, ...]:
        """Each observation must give a value to these names."""
        return tuple(self._file.variables)

    def reset(self) -> None:
        """Forget the run, so that the next observation is an initial state."""
        # This is the rule of the last step.
        self._rule: Rule | None = None
        self._has_failed = False

    def step(self, observation: Observation, weight: object = None) -> Decision:
        """Observe the current state, and get the action to take. An error changes nothing.

        Args:
            observation: The value of each of `variables`, or a bare number if there is just one.
            weight: What the last step was paid. It is needed only where the same action can lead to
                the same state with different weights.

        Returns:
            The name of the `action`, and the number of the `choice` within the state.

        Raises:
            QueryError: The model rules the observation out, or the weight is needed and fits none.
            ModelError: The file lacks the rule.
        """
        file = self._file
        state = file.key_of(observation)
        if self._rule is None:
            if state not in file.initial:
                raise QueryError(
                    f"{file.describe(state)} is not an initial state. To start anywhere, "
                    "synthesise the strategy with all_states=True."
                )
            memory = draw(file.initial[state], self._dice)
        elif state in self._rule.outcomes:
            memory = memory_after(self._rule.outcomes[state], weight)
        else:
            raise file.impossible_step(state)
        if (state, memory) not in file.rules:
            raise ModelError(
                f"the file has no rule for {file.describe(state)} with memory {memory}. "
                "Write it again."
            )
        self._rule = file.rules[state, memory]
        self._has_failed |= memory in self._failures
        return self._rule.decision
