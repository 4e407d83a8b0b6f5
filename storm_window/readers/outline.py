"""This module lists the names in a model that a query can use."""

from dataclasses import dataclass, field

from storm_window.mdp.model import ModelData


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
