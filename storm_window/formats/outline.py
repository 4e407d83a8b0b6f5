"""The names in a model that a query can use."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Outline:
    variables: list[str]
    labels: list[str]
    rewards: list[str]
    formulas: list[str] = field(default_factory=list)
