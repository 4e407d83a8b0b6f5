"""This module defines what the C writer is given, whether it comes from a machine or a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.strategy.documents import ModelIdentity
from storm_window.support.errors import LimitError
from storm_window.support.numeric.arrays import Array, Indices, Mask

INT64 = range(-(2**63), 2**63)


class Variable(NamedTuple):
    """A variable has its value in the state of each rule, and the range of those values."""

    name: str
    values: Array
    least: int
    most: int
    is_boolean: bool

    @staticmethod
    def of(name: str, values: Array, is_boolean: bool) -> "Variable":
        """Return the variable with these whole numbers, which must fit into C's `int64_t`."""
        least, most = int(values.min()), int(values.max())
        if least not in INT64 or most not in INT64:
            raise LimitError(
                f"the variable {name} takes a value that does not fit into 64 bits with a sign, "
                "so C cannot observe it. Give it smaller values in the model."
            )
        return Variable(name, values.astype(np.int64), least, most, is_boolean)


@dataclass(frozen=True, eq=False, kw_only=True)
class Rules:
    """These are the rules of a strategy or a shield: one for each pair of a state and a memory.

    Attributes:
        query: The query of a strategy, or the objective of a shield. It may be empty.
        value: The answer to a strategy's query in words, if it is known.
        constants: The values that were given to constants, as text. It may be empty.
        graph: Its states are the rules, and its choices are those that they take or allow. Each
            branch is an outcome, and leads to the rule that applies next.
        memory: The memory of each rule.
        failures: The memories that say that a window has failed, or None if they cannot tell.
        entry: The rules with which a run may start.
        chances: For a lottery, the probability of each entry among those of its state.
        model_actions: The names of all the model's actions, or None if they are not known.
        action: For each choice of the graph, the place of its name in `action_names`.
        local_choice: For each choice of the graph, its number within its state.
        has_namesake: The choices of the graph whose state has their action's name twice.
        paid: Returns the weights of a branch of the graph, one for each that the query reads.
    """

    is_shield: bool
    query: str
    value: str | None = None
    constants: str
    model: ModelIdentity
    variables: list[Variable]
    graph: Arena
    memory: Indices
    failures: Sequence[int] | None = None
    entry: Indices
    chances: Sequence[Fraction] = ()
    model_actions: list[str] | None
    action_names: list[str]
    action: Indices
    local_choice: Indices
    has_namesake: Mask
    paid: Callable[[int], tuple[Fraction, ...]]

    @property
    def kind(self) -> str:
        return "shield" if self.is_shield else "controller"

    @property
    def is_lottery(self) -> bool:
        return any(chance < 1 for chance in self.chances)
