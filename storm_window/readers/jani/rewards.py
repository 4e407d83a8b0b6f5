"""This module evaluates JANI's rewards, outcome by outcome, and the rates of a chain's edges."""

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.model import Reward
from storm_window.readers.jani.network import Declaration
from storm_window.readers.jani.replay import Replay
from storm_window.readers.jani.steps import Steps
from storm_window.readers.lowering.commands import Place
from storm_window.support.errors import PlacedError
from storm_window.support.numeric.arrays import Indices, count_up
from storm_window.support.numeric.ratios import Ratios, integers
from storm_window.syntax.expressions import evaluation, ties
from storm_window.syntax.expressions.faults import fault
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import Expression, Name


def reward_of(variable: Declaration, steps: Steps, scope: Scope, file: Place) -> Reward:
    """Return the reward that a transient variable is: in states by locations, in steps by edges.

    In `scope`, a transient variable is a formula for its value in a state.
    """
    purpose = f'reward "{variable.name}"'
    with file.at(None, purpose).blamed():
        # For each assignment that a location makes to it, the states in that location.
        setters = [
            evaluation.truth(automaton.is_at(number), scope)
            for automaton in steps.network.automata
            for number, location in enumerate(automaton.locations)
            for assignment in location
            if assignment.target is variable
        ]
        if (np.sum(setters, axis=0) > 1).any():
            raise PlacedError("it is assigned twice at once. Let only one automaton assign it.")
        name = Name(variable.name)
        per_branch = Replay(steps, [variable], {}, purpose).number(variable.name)
        if ties.is_rounded(per_branch):
            raise PlacedError("it is not a rational number. Round it with floor() or ceil().")
        if setters and per_branch is not None and evaluation.constant(name, steps.scope) != 0:
            raise PlacedError(
                "it is set in locations and on edges and does not start at 0, so its weight is "
                "ambiguous. Start it at 0, or split it in two."
            )
        per_state = evaluation.number(name, scope, count_up(scope.states))
        # A variable that nothing sets pays its initial value in every state.
        if setters or (per_branch is None and per_state.numerator.any()):
            return Reward(per_state, per_branch)
        return Reward(None, per_branch)


def choice_weights(steps: Steps, scope: Scope, arena: Arena) -> Ratios | None:
    """Return the product of the rates of each choice's edges, or None if no edge has a rate."""
    one = Ratios(integers(1))
    weights = None
    for automaton in steps.edge:
        # Scattering leaves 0 for the branches without a rate, whose factor must be 1.
        excess = [
            (branches, _rates(edge.rate, edge.place, scope, steps.source[branches]) - one)
            for edge, branches in steps.branches_of(automaton)
            if edge.rate is not None
        ]
        if excess:
            factors = Ratios.scattered(arena.branches, excess) + one
            weights = factors if weights is None else weights * factors
    return None if weights is None else weights[arena.branch_start[:-1]]


def _rates(rate: Expression, edge: Place, scope: Scope, states: Indices) -> Ratios:
    with edge.blamed():
        rates = evaluation.number(rate, scope, states)
        is_negative = np.broadcast_to(rates.numerator < 0, len(states))
        if is_negative.any():
            state = scope.describe(states[is_negative.argmax()])
            raise fault(rate, f"is a negative rate in the state {state}")
    return rates
