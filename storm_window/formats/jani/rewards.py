"""JANI's rewards, kept apart by outcome, and the rates that weigh a chain's edges."""

import numpy as np

from storm_window.formats.jani.network import Declaration
from storm_window.formats.jani.replay import Replay
from storm_window.formats.jani.steps import Steps
from storm_window.graph.arena import Arena
from storm_window.language import evaluation, ties
from storm_window.language.expressions import Name
from storm_window.language.faults import fault
from storm_window.language.scope import Scope
from storm_window.lowering.commands import Place
from storm_window.model.data import Reward
from storm_window.support.errors import PlacedError
from storm_window.support.numeric.arrays import count_up, members
from storm_window.support.numeric.ratios import Ratios, integers


def reward_of(variable: Declaration, steps: Steps, scope: Scope, file: Place) -> Reward:
    """In `scope`, a transient variable is a formula for its value in a state."""
    with file.at(None, purpose := f'reward "{variable.name}"').blamed():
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
        paid = Replay(steps, [variable], {}, purpose).values.get(variable.name)
        if ties.is_rounded(paid):
            raise PlacedError("it is not a rational number. Round it with floor() or ceil().")
        if setters and paid and evaluation.constant(name, steps.scope) != 0:
            raise PlacedError(
                "it is set in locations and on edges and does not start at 0, so its weight is "
                "ambiguous. Start it at 0, or split it in two."
            )
        per_state = evaluation.number(name, scope, count_up(scope.states))
        is_of_states = setters or (not paid and per_state.numerator.any())
        return Reward(per_state if is_of_states else None, paid)


def choice_weights(steps: Steps, scope: Scope, arena: Arena) -> Ratios | None:
    """The product of the rates of each choice's edges; None if no edge has a rate."""
    weights = None
    for automaton in steps.edge:
        parts = []
        for edge, branches in steps.branches_of(automaton):
            if edge.rate is not None:
                with edge.place.blamed():
                    rates = evaluation.number(edge.rate, scope, steps.source[branches])
                    for row in members(np.broadcast_to(rates.numerator < 0, len(branches)))[:1]:
                        where = scope.describe(steps.source[branches[row]])
                        raise fault(edge.rate, f"is a negative rate in the state {where}")
                parts.append((branches, rates - Ratios(integers(1))))
        if parts:
            own = Ratios.scattered(arena.branches, parts) + Ratios(integers(1))
            weights = own if weights is None else weights * own
    return None if weights is None else weights[arena.branch_start[:-1]]
