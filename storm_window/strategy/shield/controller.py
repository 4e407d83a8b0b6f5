"""Running a saved shield on observed variable values. This needs neither Storm nor the model."""

from collections.abc import Mapping
from numbers import Integral
from typing import Protocol, runtime_checkable

from storm_window.strategy.controller import Decision, Key, key_of, memory_after
from storm_window.strategy.shield.file import ShieldFile, read_shield_file
from storm_window.support.errors import QueryError
from storm_window.support.system.files import PathLike


@runtime_checkable
class LiveShield(Protocol):
    """A `Shield`, which cannot be imported without Storm."""

    def _as_file(self) -> ShieldFile: ...


def file_of(shield: LiveShield | PathLike) -> ShieldFile:
    return shield._as_file() if isinstance(shield, LiveShield) else read_shield_file(shield)


class ShieldController:
    """A shield in a control loop: `observe` and `take` alternate. An error changes nothing.

    Args:
        shield: A Shield, or the path of one that was saved as JSON.
    """

    def __init__(self, shield: LiveShield | PathLike) -> None:
        self._file = file_of(shield)
        self._pair: tuple[Key, int] | None = None
        self._taken: int | None = None

    @property
    def variables(self) -> tuple[str, ...]:
        """The names that each observation must give a value."""
        return tuple(self._file.variables)

    def reset(self) -> None:
        """Forget the run, so that the next observation is an initial state."""
        self._pair = self._taken = None

    def observe(
        self, observation: Mapping[str, int | bool] | int, weight: object = None
    ) -> list[Decision]:
        """Observe the current state, and get what is allowed in it.

        Args:
            observation: The value of each of `variables`, or a bare number if there is just one.
            weight: What the last step was paid. It is needed only where the same action can lead to
                the same state with different weights.
        """
        file, state = self._file, key_of(self._file.variables, observation)
        if self._pair is None:
            if state not in file.initial:
                raise QueryError(f"{file.describe(state)} is not an initial state of the model.")
            memory = file.initial[state]
        elif self._taken is None:
            raise QueryError("say with take() which action was taken, or reset() for a new run.")
        else:
            branches = file.choices[self._pair[0]][self._taken].branches
            ways = zip(branches, file.rules[self._pair][self._taken] or (), strict=True)
            outcomes = [(way.weights, memory) for way, memory in ways if way.target == state]
            if not outcomes:
                raise QueryError(
                    f"in the model, the last action cannot lead to {file.describe(state)}. "
                    "Observe every step, or call reset() for a new run."
                )
            memory = memory_after(outcomes, weight)
        self._pair, self._taken = (state, memory), None
        return self._allowed(self._pair)

    def take(self, action: Decision | str | int) -> None:
        """Say which `action` was really taken: a Decision, its name, or its number in the state."""
        if self._pair is None or self._taken is not None:
            raise QueryError("observe() the state before each take().")
        allowed, state = self._allowed(self._pair), self._pair[0]
        if (
            isinstance(action, str)
            and [c.action for c in self._file.choices[state]].count(action) > 1
        ):
            raise QueryError(f"several choices here are called {action!r}. Give a choice's number.")
        is_valid = isinstance(action, Decision | str | Integral)
        meant = [own for own in allowed if is_valid and action in (own, *own)]
        if not meant:
            raise QueryError(
                f"the shield does not allow {action!r} in {self._file.describe(state)}, so it can "
                f"promise nothing after it. It allows: {', '.join(map(str, allowed))}."
            )
        self._taken = meant[0].choice

    def _allowed(self, pair: tuple[Key, int]) -> list[Decision]:
        choices, following = self._file.choices[pair[0]], self._file.rules[pair]
        return [Decision(own.action, n) for n, own in enumerate(choices) if following[n]]
