"""This module defines the tree of a PRISM file. An offset is a place in its text."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from storm_window.syntax.expressions.tokens import Token
from storm_window.syntax.expressions.tree import Expression


class Constant(NamedTuple):
    """A constant has the type "int", "double" or "bool", and no value if it is left open."""

    type: str
    value: Expression | None


class Declaration(NamedTuple):
    """A declaration introduces a variable. A truth value or an unbounded integer has no bounds."""

    name: str
    is_truth: bool
    low: Expression | None
    high: Expression | None
    initial: Expression | None
    offset: int


class Update(NamedTuple):
    """An update is `probability : (x'=value) & ...`, or `[probability, upper] : ...`."""

    probability: Expression
    assignments: list[tuple[Token, Expression]]
    upper: Expression | None = None


class Command(NamedTuple):
    """A command is `[action] guard -> update + ...;`. The action may be empty."""

    action: str
    guard: Expression
    updates: list[Update]
    offset: int


class Module(NamedTuple):
    """A module is written out: either in the file or, if it `is_copy`, by renaming another."""

    name: str
    variables: list[Declaration]
    commands: list[Command]
    offset: int
    is_copy: bool = False


class Copy(NamedTuple):
    """A copy is a module that the file defines as another one with some names replaced."""

    name: str
    original: Token
    renaming: dict[str, str]
    offset: int


class RewardItem(NamedTuple):
    """A reward item is `guard : value;` or `[action] guard -> target_guard : value;`.

    Attributes:
        action: None for a state reward, and "" for commands without an action.
        target_guard: A condition on the successor, if the item has one.
    """

    action: str | None
    guard: Expression
    target_guard: Expression | None
    value: Expression
    offset: int


class Parallel(NamedTuple):
    """The parts of a parallel composition synchronise on `actions`, or for None on all shared."""

    parts: list["System"]
    actions: frozenset[str] | None


class Relabelled(NamedTuple):
    """A relabelled system has some actions renamed. To hide one is to give it the empty name."""

    part: "System"
    renaming: dict[str, str]


# A token is the name of a module, or in quotes that of another system.
System: TypeAlias = Token | Parallel | Relabelled


@dataclass
class Program:
    """A program is all that a PRISM file declares.

    Attributes:
        initial: The condition between `init` and `endinit`, if there is one.
        systems: The `system` blocks, by their names with the quotes. An unnamed one is under "".
        offsets: Where each constant, formula and label (with its quotes) is defined, and where
            `init` and the first `system` are.
        ambiguous_parallels: Where different parallel operators meet without parentheses.
    """

    kind: str = "mdp"
    constants: dict[str, Constant] = field(default_factory=dict)
    formulas: dict[str, Expression] = field(default_factory=dict)
    labels: dict[str, Expression] = field(default_factory=dict)
    globals: list[Declaration] = field(default_factory=list)
    modules: dict[str, Module | Copy] = field(default_factory=dict)
    rewards: dict[str, list[RewardItem]] = field(default_factory=dict)
    initial: Expression | None = None
    systems: dict[str, System] = field(default_factory=dict)
    offsets: dict[str, int] = field(default_factory=dict)
    ambiguous_parallels: list[int] = field(default_factory=list)
    has_intervals: bool = False


def declarations_of(program: Program, modules: Iterable[Module]) -> list[Declaration]:
    """List the global variables, and then those of the modules, which have been written out."""
    return program.globals + [variable for module in modules for variable in module.variables]
