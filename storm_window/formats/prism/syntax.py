"""The tree of a PRISM file. An offset is a place in its text."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from storm_window.language.expressions import Expression
from storm_window.language.tokens import Token


class Constant(NamedTuple):
    type: str  # "int", "double" or "bool"
    value: Expression | None


class Declaration(NamedTuple):
    """A variable. An integer without bounds has neither."""

    name: str
    is_truth: bool
    low: Expression | None
    high: Expression | None
    initial: Expression | None
    offset: int


class Update(NamedTuple):
    probability: Expression
    assignments: list[tuple[Token, Expression]]


class Command(NamedTuple):
    action: str
    guard: Expression
    updates: list[Update]
    offset: int


class Module(NamedTuple):
    name: str
    variables: list[Declaration]
    commands: list[Command]
    offset: int
    is_copy: bool = False


class Copy(NamedTuple):
    """A module that is another with some names replaced."""

    name: str
    original: Token
    renaming: dict[str, str]
    offset: int


class RewardItem(NamedTuple):
    # None for a state reward, and "" for commands without an action.
    action: str | None
    guard: Expression
    target_guard: Expression | None
    value: Expression
    offset: int


class Parallel(NamedTuple):
    parts: list["System"]
    # The actions that they synchronise on; None for all that they share.
    actions: frozenset[str] | None


class Relabelled(NamedTuple):
    """To hide an action is to rename it to ""."""

    part: "System"
    renaming: dict[str, str]


# A token is the name of a module, or in quotes that of another system.
System: TypeAlias = Token | Parallel | Relabelled


@dataclass
class Program:
    kind: str = "mdp"
    constants: dict[str, Constant] = field(default_factory=dict)
    formulas: dict[str, Expression] = field(default_factory=dict)
    labels: dict[str, Expression] = field(default_factory=dict)
    globals: list[Declaration] = field(default_factory=list)
    modules: dict[str, Module | Copy] = field(default_factory=dict)
    rewards: dict[str, list[RewardItem]] = field(default_factory=dict)
    initial: Expression | None = None
    systems: dict[str, System] = field(default_factory=dict)
    # Where each constant, formula and label is defined.
    offsets: dict[str, int] = field(default_factory=dict)
    # Where different parallel operators meet without parentheses.
    unclear: list[int] = field(default_factory=list)
