"""This module builds a model from a list of outcomes.

An outcome is one branch of a choice: a state, an action, a target and a probability.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.intervals import Ends
from storm_window.mdp.model import ModelData, RawModel, Reward
from storm_window.mdp.probabilities import Table
from storm_window.mdp.repair import SUM_TOLERANCE, repaired
from storm_window.support.errors import ModelError, ModelLimitError
from storm_window.support.lazy import Lazy, cached
from storm_window.support.limits import MAX_INDEX
from storm_window.support.numeric.arrays import Array, Indices, Mask, indices, members, offsets_of
from storm_window.support.numeric.columns import UnclearError, is_narrow, rationals
from storm_window.support.numeric.mixtures import by_type
from storm_window.support.numeric.ratios import Ratios
from storm_window.support.remedies import for_unavailable_action
from storm_window.syntax.expressions.scope import Scope

# The variable that holds a state's number in the matrices or the environment.
STATE = "state"


class Piece(NamedTuple):
    """A piece holds the probabilities of some outcomes, in the type that they were given in."""

    outcomes: Indices
    values: Array


@dataclass(frozen=True, eq=False)
class Outcomes:
    """These are all outcomes of a model, in order of state and then action.

    Attributes:
        states: The number of states.
        state: The state of each outcome, like its `action` and `target`.
        probabilities: Pieces that together cover each outcome once.
        row_name: How the user would index the outcomes of a state and an action, for messages.
        upper: The upper ends of intervals, likewise. `probabilities` are then the lower ends.
        is_chain: Whether the model was given as a Markov chain.
    """

    states: int
    state: Array
    action: Array
    target: Array
    probabilities: Sequence[Piece]
    row_name: Callable[[int, int], str]
    upper: Sequence[Piece] | None = None
    is_chain: bool = False

    @cached
    def first_of_choice(self) -> Indices:
        """These are the outcomes with which a new pair of a state and an action begins."""
        is_new = np.diff(self.state, prepend=-1) | np.diff(self.action, prepend=-1)
        return members(is_new != 0)

    def model(
        self,
        name: str,
        *,
        initial: Mask,
        actions: list[str],
        variables: Mapping[str, Array],
        labels: Mapping[str, Mask],
        rewards: Mapping[str, Reward],
        digits: int | None,
    ) -> ModelData:
        """Build the model. Its exact probabilities are worked out only if a query needs them."""
        if len(self.state) > MAX_INDEX:
            raise ModelLimitError(f"{name} is past the limit of {MAX_INDEX:,} transitions.")
        first = self.first_of_choice
        choices = np.bincount(self.state[first], minlength=self.states)
        branch_start = indices(np.append(first, len(self.state)))
        labels = {"init": initial, "deadlock": choices == 0, **labels}
        floats, is_coarse = self._floats(self.probabilities)
        upper = None
        if self.upper is None:
            floats = self._checked(floats, branch_start, is_coarse)
        else:
            exact = partial(_exact, name, len(self.state), self.upper)
            upper = Ends(self._floats(self.upper)[0], exact)
        raw = RawModel(
            Arena(offsets_of(choices), branch_start, indices(self.target)),
            floats,
            partial(_exact, name, len(self.state), self.probabilities),
            members(initial),
            Scope(self.states, Lazy.of(variables), labels),
            Lazy.of(rewards),
            actions,
            indices(self.action[first]),
            upper=upper,
        )
        return replace(repaired(raw, name, is_chain=self.is_chain, looped=0), reward_digits=digits)

    def _floats(self, pieces: Sequence[Piece]) -> tuple[Array, bool]:
        """Return the numbers as floats, and whether some were given in a narrower type."""
        floats = np.empty(len(self.state))
        is_coarse = False
        for outcomes, values in chain.from_iterable(map(_of_one_type, pieces)):
            floats[outcomes] = values
            if is_narrow(values):
                is_coarse = True
                with suppress(UnclearError):
                    floats[outcomes] = rationals(values).floats()
        return floats, is_coarse

    def _checked(self, floats: Array, branch_start: Indices, is_coarse: bool) -> Array:
        """Return the probabilities, or raise ModelError unless each choice sums to 1."""
        sums = np.add.reduceat(floats, branch_start[:-1])
        if len(faulty := members(np.abs(sums - 1) > SUM_TOLERANCE)):
            choice = faulty[0]
            first = branch_start[choice]
            raise ModelError(
                f"the probabilities in {self.row_name(self.state[first], self.action[first])} sum "
                f"to {sums[choice]:.10g}, not 1. Correct them, or divide them by their sum."
            )
        # Sums of float32 are off by their rounding, which deserves no warning.
        return floats / np.repeat(sums, np.diff(branch_start)) if is_coarse else floats


def _of_one_type(piece: Piece) -> list[Piece]:
    """Split a piece of Python objects into one piece for each type."""
    if piece.values.dtype != object:
        return [piece]
    return [Piece(piece.outcomes[places], values) for places, values in by_type(piece.values)]


def _exact(name: str, length: int, pieces: Sequence[Piece]) -> Table:
    """Return the probabilities as rationals, or raise ModelError if a float has no clear one."""
    parts = []
    for outcomes, values in pieces:
        try:
            parts.append((outcomes, rationals(values)))
        except UnclearError as unclear:
            raise ModelError(
                f"{name}: it is ambiguous which rational number the probability "
                f"{values[unclear.place]!s} is. Ask for an inexact value, or give Fractions."
            ) from None
    return Table(*Ratios.scattered(length, parts).tabulated(length))


def exact_rewards(
    values: Array, digits: int | None, name_of: Callable[[int], str], how_to_omit: str
) -> Ratios:
    """Return rewards as rationals, rounded to `digits` decimal places if that is given.

    For messages, `name_of` names the value at a place, and `how_to_omit` says how an action is
    left out, which an infinite reward is often meant to do.
    """
    floats = values.astype(float)
    if len(faulty := members(~np.isfinite(floats))):
        place = faulty[0]
        remedy = f" {for_unavailable_action(how_to_omit)}" if np.isinf(floats[place]) else ""
        raise ModelError(f"{name_of(place)} is {values[place]!s}. Give a finite number.{remedy}")
    try:
        return rationals(values, digits)
    except UnclearError as unclear:
        raise ModelError(
            f"{name_of(unclear.place)} is {values[unclear.place]!s}, which has no clear rational "
            "value, and windows are summed exactly. Say how many decimal places count, as in "
            "digits=3."
        ) from None
