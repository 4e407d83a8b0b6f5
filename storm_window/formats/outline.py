"""The names in a model that a query can use."""

from dataclasses import dataclass, field

from storm_window.model.data import ModelData


@dataclass(frozen=True)
class Outline:
    variables: list[str]
    labels: list[str]
    rewards: list[str]
    formulas: list[str] = field(default_factory=list)
    constants: list[str] = field(default_factory=list)

    @property
    def names(self) -> set[str]:
        """As a guard spells them."""
        labels = (f'"{name}"' for name in (*self.labels, "init"))
        return {*self.variables, *self.formulas, *self.constants, *labels}


def outline_of_model(model: ModelData) -> Outline:
    scope = model.scope
    kinds = scope.variables, scope.labels, model.rewards, scope.formulas, scope.constants
    return Outline(*map(list, kinds))
