"""This module is the E-step of Baum-Welch, on a compressed log.

The letter of a row with the outcome x in the context c is the matrix emit[m, c, x] switch[m, n].
The last letter begins a run: each of its rows is the stationary distribution of the modes. The
likelihood is the product of the log's letters, and the expected uses of an entry are that entry
times the derivative of the log-likelihood by it. The forward and the backward pass give the
derivative by each token's matrix, and the chain rule takes it from each pair down to the letters.
"""

import math
from typing import NamedTuple

import numpy as np

from storm_window.forecasting.compression import BOUNDARY, Grammar
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array

# Every matrix is padded to this size, so that the compiler can unroll the loops over modes.
MOST_MODES = 4
_NEAR_UNDERFLOW = 1e-100


class Workspace(NamedTuple):
    """A workspace has the arrays of one pass.

    Attributes:
        matrices: The matrix of each symbol. That of a pair is divided by its `scale`.
        log_scales: The logarithm of all that a symbol's matrix was divided by.
        derivatives: The derivative of the log-likelihood by each entry of `matrices`.
        forward: The distribution of the mode before each token, given the tokens so far.
        inverses: The factor that made the next of those a distribution.
        backward: Two vectors for the backward pass, which are spare before and after it.
    """

    matrices: Array
    scales: Array
    log_scales: Array
    derivatives: Array
    forward: Array
    inverses: Array
    backward: Array

    @staticmethod
    def for_grammar(grammar: Grammar) -> "Workspace":
        symbols, tokens = grammar.letters + len(grammar.pairs), len(grammar.tokens)
        matrices, derivatives = np.zeros((2, symbols, MOST_MODES, MOST_MODES))
        scales, log_scales = np.zeros((2, symbols))
        forward, backward = np.zeros((tokens + 1, MOST_MODES)), np.zeros((2, MOST_MODES))
        forward[0, 0] = 1
        return Workspace(
            matrices, scales, log_scales, derivatives, forward, np.zeros(tokens), backward
        )


@kernel
def _multiply_pairs(grammar: Grammar, work: Workspace) -> None:
    matrices = work.matrices
    for pair in range(len(grammar.pairs)):
        symbol, left, right = grammar.letters + pair, grammar.pairs[pair, 0], grammar.pairs[pair, 1]
        scale = 0.0
        for mode in range(MOST_MODES):
            for target in range(MOST_MODES):
                entry = 0.0
                for between in range(MOST_MODES):
                    entry += matrices[left, mode, between] * matrices[right, between, target]
                matrices[symbol, mode, target] = entry
                scale += entry
        for mode in range(MOST_MODES):
            for target in range(MOST_MODES):
                matrices[symbol, mode, target] *= 1 / scale
        work.scales[symbol] = scale
        work.log_scales[symbol] = math.log(scale) + work.log_scales[left] + work.log_scales[right]


@kernel
def _pass_forward(grammar: Grammar, work: Workspace, of_block: Array) -> None:
    """Add to `of_block` the log-likelihood of each block, given those before it."""
    forward, block, product = work.forward, 0, 1.0
    for place, token in enumerate(grammar.tokens):
        if token == BOUNDARY or product < _NEAR_UNDERFLOW:
            of_block[block] += math.log(product)
            product = 1.0
        if token == BOUNDARY:
            block += 1
            for mode in range(MOST_MODES):
                forward[place + 1, mode] = forward[place, mode]
            continue
        total = 0.0
        for target in range(MOST_MODES):
            entry = 0.0
            for mode in range(MOST_MODES):
                entry += forward[place, mode] * work.matrices[token, mode, target]
            forward[place + 1, target] = entry
            total += entry
        work.inverses[place] = inverse = 1 / total
        for mode in range(MOST_MODES):
            forward[place + 1, mode] *= inverse
        product *= total
        of_block[block] += work.log_scales[token]
    of_block[block] += math.log(product)


@kernel
def _pass_backward(grammar: Grammar, work: Workspace, weights: Array) -> None:
    backward, scaled, block = work.backward[0], work.backward[1], len(weights) - 1
    for mode in range(MOST_MODES):
        backward[mode] = 1
    for place in range(len(grammar.tokens) - 1, -1, -1):
        token = grammar.tokens[place]
        if token == BOUNDARY:
            block -= 1
            continue
        for mode in range(MOST_MODES):
            scaled[mode] = backward[mode] * work.inverses[place]
        for mode in range(MOST_MODES):
            weight, entry = weights[block] * work.forward[place, mode], 0.0
            for target in range(MOST_MODES):
                work.derivatives[token, mode, target] += weight * scaled[target]
                entry += work.matrices[token, mode, target] * scaled[target]
            backward[mode] = entry


@kernel
def _differentiate_pairs(grammar: Grammar, work: Workspace) -> None:
    matrices, derivatives = work.matrices, work.derivatives
    for pair in range(len(grammar.pairs) - 1, -1, -1):
        symbol, left, right = grammar.letters + pair, grammar.pairs[pair, 0], grammar.pairs[pair, 1]
        for mode in range(MOST_MODES):
            for target in range(MOST_MODES):
                outer = derivatives[symbol, mode, target] / work.scales[symbol]
                for between in range(MOST_MODES):
                    derivatives[left, mode, between] += outer * matrices[right, between, target]
                    derivatives[right, between, target] += outer * matrices[left, mode, between]


@kernel
def _fill_stationary(switch: Array, reduced: Array, shares: Array) -> None:
    """Find the long-run share of each mode, by the elimination of Grassmann, Taksar and Heyman."""
    modes = len(switch)
    for mode in range(modes):
        for target in range(modes):
            reduced[mode, target] = switch[mode, target]
    for last in range(modes - 1, 0, -1):
        leaving = 0.0
        for target in range(last):
            leaving += reduced[last, target]
        for mode in range(last):
            reduced[mode, last] /= leaving
            for target in range(last):
                reduced[mode, target] += reduced[mode, last] * reduced[last, target]
    shares[0] = total = 1.0
    for target in range(1, modes):
        shares[target] = 0
        for mode in range(target):
            shares[target] += shares[mode] * reduced[mode, target]
        total += shares[target]
    for mode in range(modes):
        shares[mode] /= total


@kernel
def _fill_letters(switch: Array, emit: Array, start: Array, matrices: Array) -> None:
    modes, new_run = emit.shape
    for letter in range(new_run + 1):
        for mode in range(MOST_MODES):
            for target in range(MOST_MODES):
                if max(mode, target) >= modes:
                    matrices[letter, mode, target] = 0
                elif letter == new_run:
                    matrices[letter, mode, target] = start[target]
                else:
                    matrices[letter, mode, target] = emit[mode, letter] * switch[mode, target]


@kernel
def _count_uses(work: Workspace, switches: Array, emissions: Array) -> None:
    for letter in range(emissions.shape[1]):
        for mode in range(len(switches)):
            for target in range(len(switches)):
                uses = work.derivatives[letter, mode, target] * work.matrices[letter, mode, target]
                switches[mode, target] += uses
                emissions[mode, letter] += uses


@kernel
def _balance(switches: Array, surplus: Array) -> None:
    """Add the fewest switches with which each mode is left as often as it is entered.

    Then a mode's stationary share is its share of the log, even if the log enters it only once.
    """
    modes, total = len(switches), 0.0
    for mode in range(modes):
        surplus[mode] = 0
        for other in range(modes):
            surplus[mode] += switches[other, mode] - switches[mode, other]
        total += max(surplus[mode], 0.0)
    for mode in range(modes):
        for target in range(modes):
            if surplus[mode] > 0 > surplus[target]:
                switches[mode, target] -= surplus[mode] * surplus[target] / total


@kernel
def add_expected_counts(
    grammar: Grammar,
    work: Workspace,
    chances: tuple[Array, Array],
    weights: Array,
    counts: tuple[Array, Array],
    of_block: Array,
) -> None:
    """Add up the expected uses of each chance, and the log-likelihood of each block.

    The `chances` are those of each switch, and of each letter in each mode, and the `counts` have
    the same shapes. A use counts with the weight of its block. The derivatives must be 0.
    """
    _fill_stationary(chances[0], work.matrices[0], work.backward[0])
    _fill_letters(chances[0], chances[1], work.backward[0], work.matrices)
    _multiply_pairs(grammar, work)
    _pass_forward(grammar, work, of_block)
    _pass_backward(grammar, work, weights)
    _differentiate_pairs(grammar, work)
    _count_uses(work, counts[0], counts[1])
    _balance(counts[0], work.backward[0])
