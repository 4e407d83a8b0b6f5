"""What JANI's names stand for: in a state, within a step, and in a query."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from storm_window.formats.jani.network import Automaton, Declaration, Network
from storm_window.formats.labels import labels_of
from storm_window.language import evaluation
from storm_window.language.expressions import Call, Expression, Label, Name, joined
from storm_window.language.scope import Scope
from storm_window.lowering.audit import warn_of_cut
from storm_window.support.errors import PlacedError
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import count_up, members
from storm_window.support.numeric.rationals import number_text


def initial_values(network: Network) -> dict[str, Expression]:
    """Transient variables have them as each step starts, and unchanging ones for ever."""
    return {n: value for v in network.declarations for n, value in v.initial_values().items()}


def in_states(network: Network) -> dict[str, Expression]:
    """In a state, a transient variable has the value that a current location gives it."""
    # For each name, groups of conditions and values in turn. In a group, at most one holds.
    groups: dict[str, dict[tuple[Automaton, int], list[Expression]]] = {}
    for automaton in network.automata:
        for number, location in enumerate(automaton.locations):
            earlier = Counter[str]()
            for made in location:
                for name, condition in made.written():
                    arms = groups.setdefault(name, {}).setdefault((automaton, earlier[name]), [])
                    arms += [joined("&", automaton.is_at(number), condition), made.value]
                    earlier[name] += 1
    values = initial_values(network)
    for name, own in groups.items():
        variable = network.owner[name]
        if not variable.is_transient:
            raise variable.place.error("a location sets it, but it is not transient. Make it so.")
        values[name] = variable.held(_set_by(name, own.values(), variable.initial[name]))
    return values


def _set_by(name: str, groups: Iterable[list[Expression]], initial: Expression) -> Expression:
    first, *others = groups
    value = Call("?", (*first, *(arm for arms in others for arm in arms), initial), text=name)
    rivals = [Call("?", (*arms, value)) for arms in others]
    return Call("agreed", (value, *rivals), text=name) if rivals else value


def warn_of_cuts(network: Network, scope: Scope) -> None:
    """Where a location gives an integer a fraction. Other faults matter only when it is used."""
    for variable in (own for own in network.declarations if own.is_transient):
        for name in variable.scalar_names:
            if isinstance(held := scope.formulas[name], Call) and held.function == "cut":
                with suppress(PlacedError):
                    states = count_up(scope.states)
                    found = evaluation.evaluate(held.operands[0], scope, states, "number")
                    is_cut = (found.value.denominator != 1) & found.is_defined(states)
                    for state in members(is_cut)[:1]:
                        value = number_text(found.value.fraction(state))[:40]
                        update = f"it is given {value} in the state {scope.describe(state)}"
                        warn_of_cut(variable.place, update)


def for_queries(network: Network, scope: Scope) -> Scope:
    labelling = [variable for variable in network.declarations if variable.is_label]
    labels = {name: (Name(name), own.place) for own in labelling for name in own.scalar_names}
    # As in Storm, a state shows the elements of transient arrays. Saved controllers rest on that.
    shown = {
        name: partial(_column, variable, name, scope)
        for variable in network.declarations
        if variable.is_transient and variable.dimensions and variable.base != "real"
        for name in variable.scalar_names
        if not variable.is_hidden
    }
    variables = Lazy.of(scope.variables, Lazy(shown)) if shown else scope.variables
    formulas = network.formulas | {name: Label(name) for name in labels} | _spellings(network)
    return replace(
        scope,
        variables=variables,
        labels=labels_of(labels, scope),
        formulas={name: body for name, body in formulas.items() if name not in variables},
    )


def _column(variable: Declaration, name: str, scope: Scope) -> Any:
    with variable.place.blamed():
        if variable.base == "bool":
            return np.array(evaluation.truth(Name(name), scope))
        numbers = evaluation.number(Name(name), scope, count_up(scope.states))
    return np.array(np.broadcast_to(numbers.numerator, scope.states))


def _spellings(network: Network) -> dict[str, Expression]:
    """An automaton's variable is also `AUTOMATON.NAME`, and just `NAME` if no other has that."""
    written = [variable for variable in network.declarations if not variable.is_hidden]
    kept = [variable for variable in written if not variable.is_transient]
    formulas = {n: value for variable in kept for n, value in variable.initial_values().items()}
    uses = Counter(variable.short_name for variable in written)
    for variable in kept:
        if variable.automaton is None:
            continue
        spellings = [f"{variable.automaton}.{variable.short_name}"]
        spellings += [variable.short_name] * (uses[variable.short_name] == 1)
        for name in variable.scalar_names:
            element = name.removeprefix(variable.name)
            formulas |= {own + element: Name(name) for own in spellings if own != variable.name}
    return formulas
