"""This module says what JANI's names stand for: in a state, within a step, and in a query."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from storm_window.readers.jani.network import Automaton, Declaration, Network
from storm_window.readers.labels import labels_of
from storm_window.readers.lowering.audit import warn_of_cut
from storm_window.support.errors import PlacedError
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Array, count_up
from storm_window.support.numeric.rationals import number_text
from storm_window.syntax.expressions import evaluation
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import Call, Expression, Label, Name, joined


def initial_values(variables: Iterable[Declaration]) -> dict[str, Expression]:
    """Return the initial value of each scalar that has one.

    A transient variable has it as each step starts, and one that nothing assigns has it for ever.
    """
    return {
        name: value for variable in variables for name, value in variable.initial_values().items()
    }


def in_states(network: Network) -> dict[str, Expression]:
    """Return formulas for what is no part of the state, as it reads in a state.

    A transient variable has the value that a current location gives it, or else its initial value.
    """
    # For each name, groups of conditions and values in turn. In a group, at most one holds.
    groups: dict[str, dict[tuple[Automaton, int], list[Expression]]] = {}
    for automaton in network.automata:
        for number, location in enumerate(automaton.locations):
            earlier = Counter[str]()
            for assignment in location:
                for name, condition in assignment.written():
                    arms = groups.setdefault(name, {}).setdefault((automaton, earlier[name]), [])
                    arms += [joined("&", automaton.is_at(number), condition), assignment.value]
                    earlier[name] += 1
    values = initial_values(network.declarations)
    for name, by_setter in groups.items():
        variable = network.owner[name]
        if not variable.is_transient:
            raise variable.place.error("a location sets it, but it is not transient. Make it so.")
        values[name] = variable.held(_set_by(name, by_setter.values(), variable.initial[name]))
    return values


def _set_by(name: str, groups: Iterable[list[Expression]], initial: Expression) -> Expression:
    """Return the value that the groups give a name, which is undefined where two disagree."""
    first, *others = groups
    value = Call("?", (*first, *(arm for arms in others for arm in arms), initial), text=name)
    rivals = [Call("?", (*arms, value)) for arms in others]
    return Call("agreed", (value, *rivals), text=name) if rivals else value


def warn_of_cuts(network: Network, scope: Scope) -> None:
    """Warn where a location gives an integer a fraction. Other faults matter only on use."""
    for variable in network.declarations:
        if not variable.is_transient:
            continue
        for name in variable.scalar_names:
            formula = scope.formulas[name]
            if isinstance(formula, Call) and formula.function == "cut":
                with suppress(PlacedError):
                    _warn_of_fraction(variable, formula.operands[0], scope)


def _warn_of_fraction(variable: Declaration, value: Expression, scope: Scope) -> None:
    states = count_up(scope.states)
    outcome = evaluation.evaluate(value, scope, states, "number")
    is_fraction = (outcome.value.denominator != 1) & outcome.is_defined(states)
    if is_fraction.any():
        state = int(is_fraction.argmax())
        number = number_text(outcome.value.fraction(state))[:40]
        warn_of_cut(variable.place, f"it is given {number} in the state {scope.describe(state)}")


def for_queries(network: Network, scope: Scope) -> Scope:
    """Return the built model's scope with the labels, formulas and spellings that queries use."""
    labelling = [variable for variable in network.declarations if variable.is_label]
    labels = {name: (Name(name), label.place) for label in labelling for name in label.scalar_names}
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


def _column(variable: Declaration, name: str, scope: Scope) -> Array:
    """Return the value in each state of one element of a transient array."""
    with variable.place.blamed():
        if variable.base == "bool":
            return np.array(evaluation.truth(Name(name), scope))
        numbers = evaluation.number(Name(name), scope, count_up(scope.states))
    return np.array(np.broadcast_to(numbers.numerator, scope.states))


def _spellings(network: Network) -> dict[str, Expression]:
    """Return formulas for the other names of variables, and for those that never change.

    An automaton's variable is also `AUTOMATON.NAME`, and just `NAME` if no other has that.
    """
    written = [variable for variable in network.declarations if not variable.is_hidden]
    persistent = [variable for variable in written if not variable.is_transient]
    formulas = initial_values(persistent)
    uses = Counter(variable.short_name for variable in written)
    for variable in persistent:
        if variable.automaton is None:
            continue
        spellings = [f"{variable.automaton}.{variable.short_name}"]
        if uses[variable.short_name] == 1:
            spellings.append(variable.short_name)
        for name in variable.scalar_names:
            element = name.removeprefix(variable.name)
            for spelling in spellings:
                if spelling != variable.name:
                    formulas[spelling + element] = Name(name)
    return formulas
