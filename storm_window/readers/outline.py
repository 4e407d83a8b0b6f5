"""This module says what a query must know of a model: its kind, and the names in it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from storm_window.mdp.model import ModelData


class Kind(NamedTuple):
    """A model's kind says who makes choices in it: a scheduler, and nature within intervals."""

    is_mdp: bool
    has_intervals: bool


@dataclass(frozen=True)
class Outline:
    """An outline holds a model's names by their kind."""

    variables: list[str]
    labels: list[str]
    rewards: list[str]
    formulas: list[str] = field(default_factory=list)
    constants: list[str] = field(default_factory=list)

    @property
    def names(self) -> set[str]:
        """These are the names that a guard can use, with those of labels in their double quotes."""
        labels = (f'"{name}"' for name in (*self.labels, "init"))
        return {*self.variables, *self.formulas, *self.constants, *labels}


def outline_of_model(model: ModelData) -> Outline:
    scope = model.scope
    return Outline(
        variables=list(scope.variables),
        labels=list(scope.labels),
        rewards=list(model.rewards),
        formulas=list(scope.formulas),
        constants=list(scope.constants),
    )
