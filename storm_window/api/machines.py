"""This module holds what the public classes `Strategy` and `Shield` have in common."""

from typing import Generic, TypeVar

from storm_window.strategy.machine import Machine
from storm_window.support.tables import ROWS_SHOWN, html_table

M = TypeVar("M", bound=Machine)


class PublicMachine(Generic[M]):
    """A public machine is a finite memory that a user updates step by step, on state numbers."""

    def __init__(self, machine: M) -> None:
        self._machine = machine

    @property
    def memory_size(self) -> int:
        """Every memory is an int from 0 up that is below this number."""
        return len(self._machine.memory_names)

    def update(
        self, memory: int, state: int, choice: int, successor: int, weight: object = None
    ) -> int:
        """Follow a step by a choice that the strategy takes, or that the shield allows.

        Args:
            memory: The memory before the step.
            state: The number of the state that the step leaves.
            choice: The choice that was taken there.
            successor: The number of the state that it led to.
            weight: What the step was paid. It is needed only where the choice can reach the
                successor with different weights. For a conjunction it may be a tuple, with a weight
                for each objective that reads one.

        Returns:
            The memory after the step.

        Raises:
            QueryError: The step cannot occur, or the weight is needed and fits none.
        """
        return self._machine.update(memory, state, choice, successor, weight)

    def _repr_html_(self) -> str:
        machine = self._machine
        rules = len(machine.memory)
        caption = f"{self!r}; the first {ROWS_SHOWN}" if rules > ROWS_SHOWN else repr(self)
        headings = ["state", "memory", "allowed" if machine.is_permissive else "action"]
        return html_table(caption, headings, map(machine.rule_texts, range(min(rules, ROWS_SHOWN))))
