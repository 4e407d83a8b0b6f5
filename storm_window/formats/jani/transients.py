"""Values that one assignment passes to a later one of the same step, lowered for Storm.

A real transient variable becomes two integers, its numerator and its denominator.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from storm_window.formats.jani.expressions import scalars
from storm_window.formats.jani.network import Assignment, Declaration, Network
from storm_window.formats.jani.scopes import initial_values
from storm_window.language.expressions import Call, Expression
from storm_window.lowering import terms
from storm_window.lowering.commands import Variable
from storm_window.lowering.compiler import Compiler
from storm_window.lowering.lowering import Lowered
from storm_window.lowering.quotients import Quotient
from storm_window.lowering.terms import Grade, Term
from storm_window.support.errors import PlacedLimitError
from storm_window.support.lazy import Lazy

DENOMINATOR = "_below"


class Staging:
    def __init__(
        self, network: Network, compiler: Compiler, ranges: Mapping[Declaration, Variable]
    ) -> None:
        self._ranges = ranges if compiler.holds_in_range else {}
        self._owner = {name: v for v in network.declarations for name in v.scalar_names}
        self._made: dict[Declaration, list[Assignment]] = {v: [] for v in network.declarations}
        for assignment in network.assignments():
            self._made[assignment.target].append(assignment)
        self._first_level = {
            v: min(a.level for a in made) for v, made in self._made.items() if made
        }
        # The transient variables that Storm needs.
        self.passed = self._passed(network)
        self._pending: set[Declaration] = set()
        leaves = {n: partial(self._leaf, v, n) for v in self.passed for n in v.scalar_names}
        self._lowering = compiler.lowering_in(
            replace(compiler.scope, formulas=initial_values(network)),
            Lazy.of(compiler.leaves, Lazy(leaves)),
        )
        # The variables whose staged assignments may be undefined, or out of range.
        self.doubted: set[str] = set()

    def _read_late(self, assignment: Assignment) -> set[Declaration]:
        """What it reads that an assignment of a lower level may have set."""
        read = {self._owner[name] for name in assignment.reads() if name in self._owner}
        return {v for v in read if self._first_level.get(v, assignment.level) < assignment.level}

    def is_staged(self, assignment: Assignment) -> bool:
        return assignment.target.is_transient or bool(self._read_late(assignment))

    def _passed(self, network: Network) -> set[Declaration]:
        passed, pending = (
            set[Declaration](),
            [v for v in network.declarations if not v.is_transient],
        )
        while pending:
            for assignment in self._made[pending.pop()]:
                new = {v for v in self._read_late(assignment) if v.is_transient} - passed
                passed |= new
                pending += new
        return passed

    def _leaf(self, variable: Declaration, name: str) -> Lowered:
        """Its bounds are those of all the values that it is given."""
        suffix = name.removeprefix(variable.name)
        if variable.base == "bool":
            return terms.variable(variable.alias + suffix, 0, 1, is_truth=True)
        if variable in self._pending:
            raise PlacedLimitError(
                f"{variable.short_name} is passed on within a step and also depends on itself: "
                "that is a limit of storm-window. Use a second transient variable."
            )
        self._pending.add(variable)
        given = [*variable.initial_values().values()]
        given += [value for made in self._made[variable] for value in scalars(made.value)]
        parts = zip(*(self.stored(variable, value) for value in given), strict=True)
        self._pending.remove(variable)
        leaves = [
            terms.variable(
                variable.alias + part + suffix, min(t.low for t in own), max(t.high for t in own)
            )
            for part, own in zip(("", DENOMINATOR), parts, strict=False)
        ]
        return Quotient(*leaves)

    def stored(
        self, variable: Declaration, value: Expression, *, is_index: bool = False
    ) -> list[Term]:
        """One term, or two for a real."""
        base = "int" if is_index else variable.base
        with self._lowering.doubting() as doubts:
            if base == "bool":
                found = [self._lowering.truth(value)]
            elif base == "int":
                found = [self._lowering.number(Call("trc", (value,))).numerator]
            else:
                found = [*self._lowering.number(value)]
        if doubts.conditions or any(term.grade != Grade.EXACT for term in found):
            raise PlacedLimitError(
                f"the value for {variable.short_name} rests on earlier assignments of its step, "
                "and may be too long or irrational for Storm's floats: that is a limit of "
                "storm-window. Give the variables that it reads narrower ranges."
            )
        if doubts.may_be_undefined:
            self.doubted.add(variable.name)
        if not is_index and base == "int" and (held := self._ranges.get(variable)):
            self.doubted.add(variable.name)
            return [terms.clamped(found[0], held.low, held.high)]
        return found
