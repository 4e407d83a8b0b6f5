"""This module runs a saved shield on observed values. It needs neither Storm nor the model."""

from numbers import Integral

from storm_window.strategy.documents import Decision, Key, Observation, memory_after
from storm_window.strategy.shield.file import LiveShield, file_of
from storm_window.support.errors import QueryError
from storm_window.support.system.files import PathLike


class ShieldController:
    """A shield controller runs a shield in a control loop, where `observe` and `take` alternate.

    An error changes nothing.

    Args:
        shield: A Shield, or the path of one that was saved as JSON.

    Raises:
        ModelError: The file cannot be read, or is no valid shield.

    Example:
        >>> sw.shield(sw.load("task.nm"), 'DSW=4 count("miss") <= 2').save("shield.json")
        >>> controller = sw.ShieldController("shield.json")
        >>> [decision.action for decision in controller.observe({"last": 0})]
        ['slow', 'fast']
        >>> controller.take("slow")
        >>> [decision.action for decision in controller.observe({"last": 1})]
        ['fast']
    """

    def __init__(self, shield: LiveShield | PathLike) -> None:
        self._file = file_of(shield)
        self.reset()

    @property
    def variables(self) -> tuple[str, ...]:
        """Each observation must give a value to these names."""
        return tuple(self._file.variables)

    def reset(self) -> None:
        """Forget the run, so that the next observation is an initial state."""
        # These are the state and the memory of the last observation, and the choice taken there.
        self._pair: tuple[Key, int] | None = None
        self._taken: int | None = None

    def observe(self, observation: Observation, weight: object = None) -> list[Decision]:
        """Observe the current state, and get what is allowed in it.

        Args:
            observation: The value of each of `variables`, or a bare number if there is just one.
            weight: What the last step was paid. It is needed only where the same action can lead to
                the same state with different weights.

        Returns:
            At least one decision, each with the name of its `action` and its number as `choice`.

        Raises:
            QueryError: The model rules the observation out, the weight is needed and fits none, or
                `take` was not called.
        """
        file = self._file
        state = file.key_of(observation)
        if self._pair is None:
            if state not in file.initial:
                raise QueryError(f"{file.describe(state)} is not an initial state of the model.")
            memory = file.initial[state]
        elif self._taken is None:
            raise QueryError("say with take() which action was taken, or reset() for a new run.")
        else:
            outcomes = [
                (branch.weights, following)
                for branch, following in file.outcomes(*self._pair, self._taken)
                if branch.target == state
            ]
            if not outcomes:
                raise file.impossible_step(state)
            memory = memory_after(outcomes, weight)
        self._pair = state, memory
        self._taken = None
        return file.allowed(state, memory)

    def take(self, action: Decision | str | int) -> None:
        """Say which action was really taken.

        Args:
            action: A decision that `observe` returned, its name, or its number in the state.

        Raises:
            QueryError: The shield forbids it, its name is ambiguous, or `observe` was not called.
        """
        if self._pair is None or self._taken is not None:
            raise QueryError("observe() the state before each take().")
        file = self._file
        state, memory = self._pair
        if isinstance(action, str):
            names = [choice.action for choice in file.choices[state]]
            if names.count(action) > 1:
                raise QueryError(
                    f"several choices here are called {action!r}. Give a choice's number."
                )
        allowed = file.allowed(state, memory)
        if isinstance(action, Decision | str | Integral):
            for decision in allowed:
                if action in (decision, decision.action, decision.choice):
                    self._taken = decision.choice
                    return
        raise QueryError(
            f"the shield does not allow {action!r} in {file.describe(state)}, so it can "
            f"promise nothing after it. It allows: {', '.join(map(str, allowed))}."
        )
