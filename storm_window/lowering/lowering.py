"""An expression as terms that have its value wherever that is defined."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import TypeAlias

from storm_window.language.evaluation import COMPARE, WHOLE_VALUED, evaluate, fault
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
# Longer powers are past floats anyway, so a table of them helps nothing.
_MAX_BITS_OF_POWERS = 50_000
_TO_WHOLE: dict[str, Callable[[Quotient], Quotient]] = {
    "floor": quotients.floor,
    "ceil": quotients.ceil,
    "round": quotients.nearest,
    "trc": quotients.truncated,
    "cut": quotients.truncated,
    "sgn": quotients.sign,
}


@dataclass
class Doubts:
    """What the terms alone do not settle."""

    may_be_undefined: bool = False
    is_rounded: bool = False
    # Whether a rounded number is compared or made whole without a table.
    may_miss_ties: bool = False
    # Conditions that Storm computes in floats which may be too short.
    conditions: dict[Expression, Term] = field(default_factory=dict)

    def add(self, other: "Doubts") -> None:
        self.may_be_undefined |= other.may_be_undefined
        self.is_rounded |= other.is_rounded
        self.may_miss_ties |= other.may_miss_ties
        self.conditions |= other.conditions


def leaves_of(variables: Mapping[str, Term]) -> dict[str, Lowered]:
    return {name: term if term.is_truth else Quotient(term) for name, term in variables.items()}


class Lowering:
    """The scope has no states, and `leaves` are Storm's variables."""

    def __init__(self, scope: Scope, leaves: Mapping[str, Lowered], tabulator: Tabulator) -> None:
        self.scope, self._leaves, self.tabulator = scope, leaves, tabulator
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

    def used(self, table: Table | None) -> Table | None:
        """Note the doubts about a table that goes into the text."""
        if table:
            self._doubts.add(Doubts(table.may_be_undefined, table.is_rounded))
        return table

    def value(self, expression: Expression) -> Lowered:
        was_rounded, self._doubts.is_rounded = self._doubts.is_rounded, False
        value = self._value(expression)
        if self._doubts.is_rounded and isinstance(expression, Call | Chain):
            value = self._settled(expression, value)
        self._doubts.is_rounded |= was_rounded
        return value

    def _settled(self, expression: Call | Chain, value: Lowered) -> Lowered:
        """A value with a rounded operand need not be rounded. Only evaluation knows the ties."""
        if value.is_constant and (table := self.tabulator.table(expression)):
            self._doubts.is_rounded = table.is_rounded
            return _quotient(table) if isinstance(value, Quotient) else table.term(terms.truth)
        is_whole = isinstance(expression, Call) and expression.function in WHOLE_VALUED
        self._doubts.is_rounded = isinstance(value, Quotient) and not is_whole
        return value

    def _value(self, expression: Expression) -> Lowered:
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
            case Call("agreed", (first, *_)):
                self._doubts.may_be_undefined = True
                return self.value(first)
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
        if set(chain.operators) == {"*"}:
            return terms.combined(quotients.times, [result, *others])
        for operator, other in zip(chain.operators, others, strict=True):
            result = self._call(operator, [result, other], chain)
        return result

    def _comparison(self, chain: Chain) -> Term:
        values = [self.value(operand) for operand in chain.operands]
        holds = _compared(chain.operators[0], values[0], values[1], chain)
        for sign, value in zip(chain.operators[1:], values[2:], strict=True):
            holds = _compared(sign, holds, value, chain)
        if holds.grade != Grade.EXACT:
            if table := self.used(self.tabulator.table(chain)):
                holds = table.term(terms.truth)
            else:
                holds = self._doubts.conditions[chain] = holds._replace(grade=Grade.EXACT)
                self._doubts.may_miss_ties |= self._doubts.is_rounded
        return holds

    def _rounding(self, call: Call) -> Quotient:
        whole = _TO_WHOLE[call.function](self.number(call.operands[0]))
        if whole.grade == Grade.EXACT or whole.is_constant:
            return whole
        table = self.used(self.tabulator.table(call))
        self._doubts.may_miss_ties |= self._doubts.is_rounded and not table
        return _quotient(table) if table else whole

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
                return self._index(first, last.numerator)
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
        table = self.used(self.tabulator.optional_table(whole, _MAX_BITS_OF_POWERS))
        return _quotient(table) if table and not table.is_rounded else power

    def _index(self, index: Quotient, length: Term) -> Quotient:
        place = quotients.floor(index).numerator
        if index.is_integer and place.low >= 0 and place.high < length.low:
            return index
        self._doubts.may_be_undefined = True
        return Quotient(terms.clamped(place, 0, max(length.high - 1, 0)))

    def _folded(self, function: str, numbers: list[Quotient]) -> Quotient:
        found = evaluate(
            Call(function, tuple(literal(n.constant) for n in numbers)), self.scope, None
        )
        self._doubts.add(Doubts(bool(found.undefined), found.is_rounded))
        return Quotient.of(Fraction(0) if found.undefined else found.value.fraction(0))


def _quotient(table: Table) -> Quotient:
    numerator = table.term(lambda entry: terms.number(entry.numerator))
    return Quotient(numerator, table.term(lambda entry: terms.number(entry.denominator)))


def _compared(sign: str, left: Lowered, right: Lowered, whole: Chain) -> Term:
    if isinstance(left, Quotient) and isinstance(right, Quotient) and sign != "<=>":
        return quotients.compared(sign, left, right)
    if isinstance(left, Term) and isinstance(right, Term) and sign in ("=", "!=", "<=>"):
        equal = terms.compared("=", left, right)
        return terms.negation(equal) if sign == "!=" else equal
    raise fault(whole, "mixes numbers with true or false")
