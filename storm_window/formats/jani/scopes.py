"""What JANI's names stand for: in a state, within a step, and in a query."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from storm_window.formats.jani.network import Network
from storm_window.language.expressions import Call, Expression, Label, Name, joined
from storm_window.language.scope import Scope


def initial_values(network: Network) -> dict[str, Expression]:
    """Transient variables have them as each step starts, and unchanging ones for ever."""
    return {n: value for v in network.declarations for n, value in v.initial_values().items()}


def in_states(network: Network) -> dict[str, Expression]:
    """In a state, a transient variable has the value that a current location gives it."""
    arms: dict[str, list[Expression]] = {}
    for automaton in network.automata:
        for number, location in enumerate(automaton.locations):
            for assignment in location:
                for name, condition, value in assignment.writes():
                    arms.setdefault(name, []).append(
                        joined("&", automaton.is_at(number), condition)
                    )
                    arms[name].append(value)
    values = initial_values(network)
    return values | {name: Call("?", (*own, values[name])) for name, own in arms.items()}


def for_queries(network: Network, scope: Scope, labels: Mapping[str, object]) -> Scope:
    """An automaton's variable is also `AUTOMATON.NAME`, and just `NAME` if no other has that."""
    kept = [variable for variable in network.declarations if not variable.is_transient]
    formulas = dict(network.formulas)
    formulas |= {name: Label(name) for name in labels}
    formulas |= {n: value for variable in kept for n, value in variable.initial_values().items()}
    uses = Counter(variable.short_name for variable in network.declarations)
    for variable in kept:
        if variable.automaton is None:
            continue
        spellings = [f"{variable.automaton}.{variable.short_name}"]
        spellings += [variable.short_name] * (uses[variable.short_name] == 1)
        for name in variable.scalar_names:
            element = name.removeprefix(variable.name)
            formulas |= {own + element: Name(name) for own in spellings if own != variable.name}
    formulas = {name: body for name, body in formulas.items() if name not in scope.variables}
    return replace(scope, formulas=formulas)
