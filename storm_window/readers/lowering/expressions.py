"""This module lowers one expression: it gives terms that have its value wherever that is defined.

A condition becomes one term, and a number a quotient of two. The cases follow those of
`syntax.expressions.evaluation`, which defines the value. What the terms do not guarantee is
recorded as `Doubts`, for the audit to settle.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import TypeAlias

from storm_window.readers.lowering import quotients, terms
from storm_window.readers.lowering.quotients import Quotient
from storm_window.readers.lowering.tables import Table, Tabulator
from storm_window.readers.lowering.terms import Grade, Term
from storm_window.support.errors import PlacedError
from storm_window.syntax.expressions.evaluation import COMPARE, evaluate
from storm_window.syntax.expressions.faults import fault, not_a_truth
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import (
    COUNTING,
    WHOLE_VALUED,
    Call,
    Chain,
    Expression,
    Label,
    Literal,
    Name,
    conditions_and_values,
    joined,
    literal,
    spelt_out,
)

# A lowered expression is a term if it is a condition, and a quotient if it is a number.
Lowered: TypeAlias = Term | Quotient

# A power with a constant exponent up to this is multiplied out.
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
    """Doubts are the ways in which lowered terms may differ from the exact value.

    Attributes:
        may_be_undefined: Whether the expression may have no value in some state. The terms then
            have an arbitrary one.
        is_rounded: Whether the value rests on the rounding of an irrational number.
        may_miss_ties: Whether a rounded number is compared or made whole without a table, so that
            an exact equality may be lost.
        conditions: The comparisons that Storm computes in floats which may be too short, each with
            its term.
    """

    may_be_undefined: bool = False
    is_rounded: bool = False
    may_miss_ties: bool = False
    conditions: dict[Expression, Term] = field(default_factory=dict)

    def add(self, other: "Doubts") -> None:
        self.may_be_undefined |= other.may_be_undefined
        self.is_rounded |= other.is_rounded
        self.may_miss_ties |= other.may_miss_ties
        self.conditions |= other.conditions


def leaves_of(variables: Mapping[str, Term]) -> dict[str, Lowered]:
    """Return the lowered form of each variable."""
    return {name: term if term.is_truth else Quotient(term) for name, term in variables.items()}


class Lowering:
    """A lowering turns the expressions of one scope into terms, and checks their names and types.

    The scope has no states. `leaves` gives the lowered form of each name that Storm stores, and
    `variables` are those of them that a table can range over.
    """

    def __init__(
        self, scope: Scope, leaves: Mapping[str, Lowered], variables: Mapping[str, Term]
    ) -> None:
        self.scope = scope
        self.tabulator = Tabulator(scope, variables, leaves)
        self._leaves = leaves
        self._doubts = Doubts()
        self._definitions: dict[str, tuple[Lowered, Doubts]] = {}

    @contextmanager
    def doubting(self) -> Iterator[Doubts]:
        """Collect the doubts about all that is lowered in the block. Outer blocks get them too."""
        outer = self._doubts
        self._doubts = Doubts()
        try:
            yield self._doubts
        finally:
            outer.add(self._doubts)
            self._doubts = outer

    def truth(self, expression: Expression) -> Term:
        value = self.value(expression)
        if isinstance(value, Quotient):
            raise not_a_truth(expression)
        return value

    def number(self, expression: Expression) -> Quotient:
        value = self.value(expression)
        if not isinstance(value, Quotient):
            raise fault(expression, "is true or false where a number is needed")
        return value

    def used(self, table: Table | None) -> Table | None:
        """Note the doubts about a table that goes into the text, and return it."""
        if table:
            self._doubts.add(Doubts(table.may_be_undefined, table.is_rounded))
        return table

    def value(self, expression: Expression) -> Lowered:
        """Lower a condition or a number."""
        # The flag is cleared so that it tells whether this very expression is rounded.
        was_rounded = self._doubts.is_rounded
        self._doubts.is_rounded = False
        value = self._value(expression)
        if self._doubts.is_rounded and isinstance(expression, Call | Chain):
            value = self._settled(expression, value)
        self._doubts.is_rounded |= was_rounded
        return value

    def _settled(self, expression: Call | Chain, value: Lowered) -> Lowered:
        """Decide whether a node with a rounded operand is itself rounded, and return its value.

        A condition or a whole number is not. A constant may tie with a rational, which only
        evaluation can tell, so it is replaced by its table.
        """
        if value.is_constant and (table := self.tabulator.table(expression)):
            self._doubts.is_rounded = table.is_rounded
            return table.quotient() if isinstance(value, Quotient) else table.truth()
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
            case Call("?"):
                return self._conditional(expression)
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
                numbers = [self.number(operand) for operand in operands]
                return self._call(function, numbers, expression)
            case Chain(operators) if operators[0] in COMPARE:
                return self._comparison(expression)
            case Chain():
                return self._chain(expression)

    def _named(self, node: Name) -> Lowered:
        """Lower a name. The body of a constant or a formula is lowered only once."""
        name = node.name
        if name in self._leaves:
            return self._leaves[name]
        if name not in self._definitions:
            if (body := self.scope.definition(name)) is None:
                raise PlacedError(self.scope.why_unknown(name), name, node.offset)
            with self.doubting() as doubts:
                self._definitions[name] = self.value(body), doubts
        value, doubts = self._definitions[name]
        self._doubts.add(doubts)
        return value

    def _conditional(self, call: Call) -> Lowered:
        tests, values = conditions_and_values(call)
        conditions = [self.truth(test) for test in tests]
        first = self.value(values[0])
        if isinstance(first, Quotient):
            numbers = [self.number(value) for value in values[1:]]
            return quotients.cases(conditions, [first, *numbers])
        truths = [self.truth(value) for value in values[1:]]
        return terms.cases(conditions, [first, *truths])

    def _chain(self, chain: Chain) -> Lowered:
        """Lower a chain of connectives or of arithmetic operators."""
        sign = chain.operators[0]
        if sign in ("&", "|", "=>"):
            truths = [self.truth(operand) for operand in chain.operands]
            if sign == "=>":  # a => b => c is !a | !b | c.
                truths[:-1] = map(terms.negation, truths[:-1])
            return terms.combined(terms.both if sign == "&" else terms.either, truths)
        if sign == "^":
            base, *exponents = chain.operands
            numbers = [self.number(base), self.number(joined("^", *exponents))]
            return self._call("pow", numbers, chain)
        result, *others = [self.number(operand) for operand in chain.operands]
        if sign in ("+", "-"):
            summands = [
                quotients.negative(other) if operator == "-" else other
                for operator, other in zip(chain.operators, others, strict=True)
            ]
            return terms.combined(quotients.plus, [result, *summands])
        if set(chain.operators) == {"*"}:
            return terms.combined(quotients.times, [result, *others])
        for operator, other in zip(chain.operators, others, strict=True):
            result = self._call(operator, [result, other], chain)
        return result

    def _comparison(self, chain: Chain) -> Term:
        """Lower a comparison. One that floats may get wrong becomes a table, or else a doubt."""
        values = [self.value(operand) for operand in chain.operands]
        holds = _compared(chain.operators[0], values[0], values[1], chain)
        for sign, value in zip(chain.operators[1:], values[2:], strict=True):
            holds = _compared(sign, holds, value, chain)
        if holds.grade == Grade.EXACT:
            return holds
        if table := self.used(self.tabulator.table(chain)):
            return table.truth()
        # The audit checks the comparison, so whatever contains it can take it for exact.
        holds = holds._replace(grade=Grade.EXACT)
        self._doubts.conditions[chain] = holds
        self._doubts.may_miss_ties |= self._doubts.is_rounded
        return holds

    def _rounding(self, call: Call) -> Quotient:
        """Lower a function such as floor, as a table if floats may get it wrong and one fits."""
        whole = _TO_WHOLE[call.function](self.number(call.operands[0]))
        if whole.grade == Grade.EXACT or whole.is_constant:
            return whole
        if table := self.used(self.tabulator.table(call)):
            return table.quotient()
        self._doubts.may_miss_ties |= self._doubts.is_rounded
        return whole

    def _call(self, function: str, numbers: list[Quotient], node: Expression) -> Quotient:
        """Apply a function or an operator of the node to its lowered operands."""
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
        return self._real_function(function, numbers, node)

    def _real_function(self, function: str, numbers: list[Quotient], node: Expression) -> Quotient:
        """Lower a power, a logarithm, a sine or a cosine, as an exact table if one fits."""
        first, last = numbers[0], numbers[-1]
        if first.is_constant and last.is_constant:
            return self._folded(function, numbers)
        if function != "pow":
            self._doubts.may_be_undefined = True
            operands = [number.divided_out() for number in numbers]
            result = Quotient(terms.real(function, *operands, grade=Grade.IRRATIONAL))
        elif last.is_constant and last.is_integer and abs(last.constant) <= _MAX_FACTORS:
            self._doubts.may_be_undefined |= last.constant < 0 and first.may_be_zero
            return quotients.whole_power(first, int(last.constant))
        else:
            self._doubts.may_be_undefined |= first.numerator.low <= 0
            result = quotients.real_power(first, last)
        table = self.used(self.tabulator.optional_table(node, _MAX_BITS_OF_POWERS))
        return table.quotient() if table and not table.is_rounded else result

    def _index(self, index: Quotient, length: Term) -> Quotient:
        """Clamp an index into its array, unless its bounds show that it is always inside."""
        position = quotients.floor(index).numerator
        if index.is_integer and position.low >= 0 and position.high < length.low:
            return index
        self._doubts.may_be_undefined = True
        return Quotient(terms.clamped(position, 0, max(length.high - 1, 0)))

    def _folded(self, function: str, numbers: list[Quotient]) -> Quotient:
        """Evaluate a function of constants. An undefined one becomes 0, with a doubt."""
        call = Call(function, tuple(literal(number.constant) for number in numbers))
        evaluation = evaluate(call, self.scope, None, "number")
        self._doubts.add(Doubts(bool(evaluation.undefined), evaluation.is_rounded))
        return Quotient.of(Fraction(0) if evaluation.undefined else evaluation.value.fraction(0))


def _compared(sign: str, left: Lowered, right: Lowered, chain: Chain) -> Term:
    if isinstance(left, Quotient) and isinstance(right, Quotient) and sign != "<=>":
        return quotients.compared(sign, left, right)
    if isinstance(left, Term) and isinstance(right, Term) and sign in ("=", "!=", "<=>"):
        equal = terms.compared("=", left, right)
        return terms.negation(equal) if sign == "!=" else equal
    raise fault(chain, "mixes numbers with true or false")
