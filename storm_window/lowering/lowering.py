"""An expression as terms that have its value wherever that is defined."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import TypeAlias

from storm_window.language.evaluation import COMPARE, evaluate, fault
from storm_window.language.expressions import (
    COUNTING,
    Call,
    Chain,
    Expression,
    Label,
    Literal,
    Name,
    joined,
    literal,
    spelt_out,
)
from storm_window.language.scope import Scope
from storm_window.lowering import quotients, terms
from storm_window.lowering.quotients import Quotient
from storm_window.lowering.tables import Table, Tabulator
from storm_window.lowering.terms import Grade, Term
from storm_window.support.errors import PlacedError

Lowered: TypeAlias = Term | Quotient

_MAX_FACTORS = 64
_TO_WHOLE: dict[str, Callable[[Quotient], Quotient]] = {
    "floor": quotients.floor,
    "ceil": quotients.ceil,
    "round": quotients.nearest,
    "trc": quotients.truncated,
    "sgn": quotients.sign,
}


@dataclass
class Doubts:
    """What the terms alone do not settle."""

    may_be_undefined: bool = False
    is_rounded: bool = False
    # Conditions that Storm computes in floats which may be too short.
    conditions: dict[Expression, Term] = field(default_factory=dict)

    def add(self, other: "Doubts") -> None:
        self.may_be_undefined |= other.may_be_undefined
        self.is_rounded |= other.is_rounded
        self.conditions |= other.conditions


class Lowering:
    """The scope has no states, and `leaves` are Storm's variables."""

    def __init__(self, scope: Scope, leaves: Mapping[str, Lowered], tabulator: Tabulator) -> None:
        self.scope, self._leaves, self._tabulator = scope, leaves, tabulator
        self._doubts = Doubts()
        self._definitions: dict[str, tuple[Lowered, Doubts]] = {}

    @contextmanager
    def doubting(self) -> Iterator[Doubts]:
        """Collect the doubts about all that is lowered meanwhile."""
        outer, self._doubts = self._doubts, Doubts()
        try:
            yield self._doubts
        finally:
            outer.add(self._doubts)
            self._doubts = outer

    def truth(self, expression: Expression) -> Term:
        value = self.value(expression)
        if isinstance(value, Quotient):
            raise fault(expression, "is a number where true or false is needed. Compare it")
        return value

    def number(self, expression: Expression) -> Quotient:
        value = self.value(expression)
        if not isinstance(value, Quotient):
            raise fault(expression, "is true or false where a number is needed")
        return value

    def table(self, expression: Expression) -> Table | None:
        if table := self._tabulator.table(expression):
            self._doubts.add(Doubts(table.may_be_undefined, table.is_rounded))
        return table

    def value(self, expression: Expression) -> Lowered:
        match expression:
            case Literal(value):
                self._doubts.is_rounded |= expression.is_rounded
                return terms.truth(value) if isinstance(value, bool) else Quotient.of(value)
            case Name():
                return self._named(expression)
            case Label():
                raise fault(expression, "is a label, which only a query can use. Make it a formula")
            case Call("!", (operand,)):
                return terms.negation(self.truth(operand))
            case Call("?", arms):
                return self._conditional(arms)
            case Call("unreadable", (Literal(_, reason),)):
                raise PlacedError(reason)
            case Call(function) if function in COUNTING:
                return self.truth(spelt_out(expression))
            case Call(function) if function in _TO_WHOLE:
                return self._rounding(expression)
            case Call(function, operands):
                return self._call(function, [self.number(x) for x in operands], expression)
            case Chain(operators) if operators[0] in COMPARE:
                return self._comparison(expression)
            case Chain():
                return self._chain(expression)

    def _named(self, node: Name) -> Lowered:
        name, scope = node.name, self.scope
        if name in self._leaves:
            return self._leaves[name]
        if name not in self._definitions:
            if (body := scope.constants.get(name) or scope.formulas.get(name)) is None:
                raise PlacedError(scope.why_unknown(name), name, node.offset)
            with self.doubting() as doubts:
                self._definitions[name] = self.value(body), doubts
        value, doubts = self._definitions[name]
        self._doubts.add(doubts)
        return value

    def _conditional(self, arms: Sequence[Expression]) -> Lowered:
        conditions = [self.truth(condition) for condition in arms[:-1:2]]
        outcomes = [*arms[1::2], arms[-1]]
        first = self.value(outcomes[0])
        if isinstance(first, Quotient):
            return quotients.cases(conditions, [first, *[self.number(x) for x in outcomes[1:]]])
        return terms.cases(conditions, [first, *[self.truth(x) for x in outcomes[1:]]])

    def _chain(self, chain: Chain) -> Lowered:
        sign = chain.operators[0]
        if sign in ("&", "|", "=>"):
            truths = [self.truth(operand) for operand in chain.operands]
            if sign == "=>":
                truths[:-1] = map(terms.negation, truths[:-1])
            return terms.combined(terms.both if sign == "&" else terms.either, truths)
        if sign == "^":
            base, *exponents = chain.operands
            return self._call(
                "pow", [self.number(base), self.number(joined("^", *exponents))], chain
            )
        result, *others = [self.number(operand) for operand in chain.operands]
        if sign in "+-":
            steps = zip(chain.operators, others, strict=True)
            signed = [quotients.negative(x) if operator == "-" else x for operator, x in steps]
            return terms.combined(quotients.plus, [result, *signed])
        for operator, other in zip(chain.operators, others, strict=True):
            result = self._call(operator, [result, other], chain)
        return result

    def _comparison(self, chain: Chain) -> Term:
        was_rounded = self._doubts.is_rounded
        values = [self.value(operand) for operand in chain.operands]
        holds = _compared(chain.operators[0], values[0], values[1], chain)
        for sign, value in zip(chain.operators[1:], values[2:], strict=True):
            holds = _compared(sign, holds, value, chain)
        if holds.grade != Grade.EXACT:
            if table := self.table(chain):
                holds = table.term(terms.truth)
            else:
                holds = self._doubts.conditions[chain] = holds._replace(grade=Grade.EXACT)
        self._doubts.is_rounded = was_rounded
        return holds

    def _rounding(self, call: Call) -> Quotient:
        was_rounded = self._doubts.is_rounded
        whole = self._tabulated(call, _TO_WHOLE[call.function](self.number(call.operands[0])))
        self._doubts.is_rounded = was_rounded
        return whole

    def _call(self, function: str, numbers: list[Quotient], whole: Expression) -> Quotient:
        first, last = numbers[0], numbers[-1]
        match function:
            case "-":
                return quotients.negative(first)
            case "abs":
                return quotients.absolute(first)
            case "*":
                return quotients.times(first, last)
            case "min" | "max":
                return terms.combined(partial(quotients.extreme, function), numbers)
            case "/" | "%" | "mod":
                self._doubts.may_be_undefined |= last.may_be_zero
                if function == "/":
                    return quotients.times(first, quotients.inverse(last))
                return quotients.remainder(first, last)
            case "index":
                return self._index(first, last.numerator.low)
        if first.is_constant and last.is_constant:
            return self._folded(function, numbers)
        if function != "pow":
            self._doubts.may_be_undefined = True
            operands = [number.divided_out() for number in numbers]
            power = Quotient(terms.real(function, *operands, grade=Grade.IRRATIONAL))
        elif last.is_constant and last.is_integer and abs(last.constant) <= _MAX_FACTORS:
            self._doubts.may_be_undefined |= last.constant < 0 and first.may_be_zero
            return quotients.whole_power(first, int(last.constant))
        else:
            self._doubts.may_be_undefined |= first.numerator.low <= 0
            power = quotients.real_power(first, last)
        return self._tabulated(whole, power)

    def _index(self, index: Quotient, length: int) -> Quotient:
        place = quotients.floor(index).numerator
        if index.is_integer and place.low >= 0 and place.high < length:
            return index
        self._doubts.may_be_undefined = True
        return Quotient(terms.clamped(place, 0, length - 1))

    def _folded(self, function: str, numbers: list[Quotient]) -> Quotient:
        found = evaluate(
            Call(function, tuple(literal(n.constant) for n in numbers)), self.scope, None
        )
        self._doubts.add(Doubts(bool(found.undefined), found.is_rounded))
        return Quotient.of(Fraction(0) if found.undefined else found.value.fraction(0))

    def _tabulated(self, expression: Expression, value: Quotient) -> Quotient:
        """The value as a table, if it is in doubt and the table is not."""
        if value.grade == Grade.EXACT or value.is_constant or not (table := self.table(expression)):
            return value
        if table.is_rounded:
            return value
        numerator = table.term(lambda entry: terms.number(entry.numerator))
        return Quotient(numerator, table.term(lambda entry: terms.number(entry.denominator)))


def _compared(sign: str, left: Lowered, right: Lowered, whole: Chain) -> Term:
    if isinstance(left, Quotient) and isinstance(right, Quotient) and sign != "<=>":
        return quotients.compared(sign, left, right)
    if isinstance(left, Term) and isinstance(right, Term) and sign in ("=", "!=", "<=>"):
        equal = terms.compared("=", left, right)
        return terms.negation(equal) if sign == "!=" else equal
    raise fault(whole, "mixes numbers with true or false")
