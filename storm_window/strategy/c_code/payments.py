"""This module finds the steps whose weights the caller must pass, and makes those whole numbers.

A payment is what one step was paid: a weight for each that the query reads. It is needed only
where one choice can lead to one state with different memories.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.strategy.c_code.rules import INT64, Rules
from storm_window.support.errors import LimitError, ModelError
from storm_window.support.numeric.arrays import Indices, distinct_rows, members


class Payments(NamedTuple):
    """These are the payments that tell some outcomes apart.

    Attributes:
        of_branch: For each branch, its place in `rows` counted from 1, or 0 if it needs none.
        rows: The distinct payments, in `units`.
        units: For each weight of a payment, a number of which it is always a whole multiple.
    """

    of_branch: Indices
    rows: list[list[int]]
    units: list[Fraction]


def payments_of(rules: Rules, state_of_rule: Indices) -> Payments:
    """Return the payments, given a number for each rule that tells the states apart."""
    graph = rules.graph
    step = [graph.branch_choice, state_of_rule[graph.target]]
    branches = _undecided(step, graph.target)
    paid = list(map(rules.paid, branches.tolist()))
    number = {weights: place for place, weights in enumerate(sorted(set(paid)), 1)}
    of_branch = np.zeros(graph.branches, np.int32)
    of_branch[branches] = [number[weights] for weights in paid]
    if paid and (
        len(set(map(len, number))) > 1 or len(_undecided([*step, of_branch], graph.target))
    ):
        raise ModelError(
            f"the {rules.kind} has outcomes with different memories that neither the state nor the "
            "weights tell apart, so no device can follow it. Make it again from its model."
        )
    units = [_unit(column) for column in zip(*number, strict=True)]
    rows = [[int(weight / unit) for weight, unit in zip(row, units, strict=True)] for row in number]
    return Payments(of_branch, rows, units)


def _undecided(seen: Sequence[Indices], target: Indices) -> Indices:
    """Return the branches that look like another in all these columns, but lead elsewhere."""
    first, group = distinct_rows(seen)
    return members(np.isin(group, group[target != target[first][group]]))


def _unit(weights: Sequence[Fraction]) -> Fraction:
    """Return 1 over the common denominator, or else a greater unit in which the weights fit."""
    denominator = math.lcm(*(weight.denominator for weight in weights))
    divisor = math.gcd(*(int(weight * denominator) for weight in weights))
    for unit in (Fraction(1, denominator), Fraction(divisor, denominator)):
        if all(int(weight / unit) in INT64 for weight in weights):
            return unit
    raise LimitError(
        "C must be told the weights of some steps, and they do not fit into 64 bits as whole "
        "numbers. Round the model's rewards to fewer digits."
    )
