"""Random expressions, each with its PRISM text, its JANI node and its exact value."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_COMPARISONS = {
    ("<", "<"): operator.lt,
    ("<=", "≤"): operator.le,
    (">", ">"): operator.gt,
    (">=", "≥"): operator.ge,
    ("=", "="): operator.eq,
    ("!=", "≠"): operator.ne,
}
_DECIMALS = ["0.1", "0.3", "0.5", "0.8", "1.1", "2.5", "0.07"]
_LONG = ["0.333333333333333333", "100000000000000000001", "0.00000000000000000001"]


class Random(NamedTuple):
    prism: str
    jani: object
    value: Callable


def _binary(sign, left, right):
    return {"op": sign, "left": left.jani, "right": right.jani}


def constant(text):
    return Random(text, f"<{text}>", lambda _: Fraction(text))


def _variable(name):
    return Random(name, name, lambda state: Fraction(state[name]))


def arithmetic(sign, a, b):
    def value(state):
        return _ARITHMETIC[sign](a.value(state), b.value(state))

    return Random(f"({a.prism}{sign}{b.prism})", _binary(sign, a, b), value)


def call(name, sign, function, a, b):
    def value(state):
        return Fraction(function(a.value(state), b.value(state)))

    return Random(f"{name}({a.prism},{b.prism})", _binary(sign, a, b), value)


def _unary(prism, name, function, a):
    node = {"op": name, "exp": a.jani}
    return Random(prism.format(a.prism), node, lambda state: Fraction(function(a.value(state))))


def floor(a):
    return _unary("floor({})", "floor", math.floor, a)


def _conditional(test, a, b):
    node = {"op": "ite", "if": test.jani, "then": a.jani, "else": b.jani}
    text = f"({test.prism} ? {a.prism} : {b.prism})"
    return Random(text, node, lambda state: (a if test.value(state) else b).value(state))


def number(rng, depth):
    if depth == 0:
        literals = [*"012347", *_DECIMALS, rng.choice(_LONG)]
        return _variable(rng.choice("xy")) if rng.random() < 0.6 else constant(rng.choice(literals))
    a, b = number(rng, depth - 1), number(rng, rng.randrange(depth))
    # Never 0, but its range holds 0.
    odd = arithmetic("+", arithmetic("*", constant("2"), floor(b)), constant("1"))
    small = arithmetic("-", call("mod", "%", operator.mod, floor(b), constant("5")), constant("2"))
    return rng.choice(
        [
            lambda: arithmetic(rng.choice("+-*"), a, b),
            lambda: arithmetic(rng.choice("+-*"), a, b),
            lambda: arithmetic("/", a, rng.choice([odd, constant("10"), constant("0.3")])),
            lambda: call("min", "min", min, a, b),
            lambda: call("max", "max", max, a, b),
            lambda: call("mod", "%", operator.mod, floor(a), rng.choice([odd, constant("3")])),
            lambda: call("pow", "pow", operator.pow, a, constant(rng.choice("023"))),
            lambda: call(
                "pow", "pow", operator.pow, arithmetic("-", floor(a), constant("0.5")), small
            ),
            lambda: floor(a),
            lambda: _unary("ceil({})", "ceil", math.ceil, a),
            lambda: floor(arithmetic("+", a, constant("0.5")))._replace(prism=f"round({a.prism})"),
            lambda: _unary("({0}<0 ? ceil({0}) : floor({0}))", "trc", math.trunc, a),
            lambda: _unary("({0}<0 ? -1 : {0}>0 ? 1 : 0)", "sgn", lambda n: (n > 0) - (n < 0), a),
            lambda: _unary("max({0}, -{0})", "abs", abs, a),
            lambda: _conditional(truth(rng, depth - 1), a, b),
        ]
    )()


def truth(rng, depth):
    if depth == 0 or rng.random() < 0.4:
        (sign, own), compare = rng.choice([*_COMPARISONS.items()])
        a, b = number(rng, rng.randint(0, depth + 1)), number(rng, rng.randint(0, 1))
        text = f"{a.prism}{sign}{b.prism}"
        return Random(text, _binary(own, a, b), lambda s: compare(a.value(s), b.value(s)))
    a, b = truth(rng, depth - 1), truth(rng, depth - 1)
    sign, own, combine = rng.choice(
        [
            ("&", "∧", operator.and_),
            ("|", "\N{LOGICAL OR}", operator.or_),
            ("=>", "⇒", operator.le),
            ("<=>", "=", operator.eq),
        ]
    )
    text, node = f"(!{a.prism} {sign} {b.prism})", _binary(own, a, b)
    node["left"] = {"op": "¬", "exp": a.jani}
    return Random(text, node, lambda state: combine(not a.value(state), b.value(state)))
