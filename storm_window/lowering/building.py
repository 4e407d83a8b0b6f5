"""Having Storm build a lowered model, and checking what it built."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from storm_window.lowering import terms
from storm_window.lowering.audit import Audit
from storm_window.lowering.commands import Command, Place
from storm_window.lowering.compiler import Compiler, Probe
from storm_window.lowering.printing import prism_text
from storm_window.model.data import RawModel
from storm_window.model.probabilities import Table
from storm_window.storm.building import OUT_OF_RANGE, Built, Program, build
from storm_window.storm.native import StormRefusalError
from storm_window.support.arrays import Array, Indices, count_up, indices
from storm_window.support.errors import ModelError, ModelLimitError, PlacedError

_ALIAS = re.compile(r"\b(?:m[0-9]+_)?(v[0-9]+)")


def built_exactly(program: Program, compiler: Compiler, names: Mapping[str, str]) -> RawModel:
    """`names` are the user's names for Storm's variables. Other variables are left out."""
    try:
        built = build(program, in_rationals=compiler.needs_rationals)
        readings = [(probe, _reading(built, probe)) for probe in compiler.probes]
    except StormRefusalError as error:
        raise _explained(error, program, names) from None
    raw = built.raw
    stored = raw.scope.variables
    own = {alias: names[key] for alias in stored if (key := _unprefixed(alias)) in names}
    if program.is_parametric:
        own = dict(sorted(own.items(), key=lambda pair: pair[1]))
    scope = replace(
        compiler.scope,
        states=raw.arena.states,
        variables=stored.renamed(own),
        labels=raw.scope.labels,
    )
    is_outside = stored.get(OUT_OF_RANGE, np.zeros(scope.states, bool))
    leaving = (
        indices(np.unique(raw.arena.branch_state[is_outside[raw.arena.target]]))
        if is_outside.any()
        else indices([])
    )
    instance = replace(scope, constants=compiler.instance.constants, parameters=())
    audit = Audit(instance, compiler.with_parameters, checks_ranges=len(leaving) > 0)
    _refuse_the_first_fault(audit, compiler, readings, count_up(scope.states)[~is_outside], leaving)
    for state in leaving[:1]:
        raise ModelError(
            f"{program.name}: in the state {scope.describe(state)}, a step takes a variable out of "
            "its range. Widen the range, or guard the step."
        )
    if place := compiler.irrational_place:
        if program.is_parametric:
            raise place.error("a parametric chain needs rational probabilities. Round this one.")
        raw = replace(raw, table=partial(_no_exact_table, place.name()), rounding=audit.rounding)
    return replace(raw, scope=scope)


def _unprefixed(alias: str) -> str:
    """Storm puts the name of a JANI automaton before those of its variables."""
    return _ALIAS.sub(r"\1", alias)


def _reading(built: Built, probe: Probe) -> Array:
    """What Storm computes for a probe in each state. It tells only integers."""
    term = probe.term
    if probe.role != "probability":
        text = prism_text(terms.choice(term, terms.ONE, terms.ZERO) if term.is_truth else term)
        return built.integers(text, _unprefixed)
    value = prism_text(term)
    shift = f"(52-floor(log(max({value},1e-280),2)))"
    digits = built.integers(f"floor({value}*pow(2.0,{shift}))", _unprefixed)
    reading: Array = np.ldexp(digits, -built.integers(shift, _unprefixed))
    return reading


def _refuse_the_first_fault(
    audit: Audit,
    compiler: Compiler,
    readings: Iterable[tuple[Probe, Array]],
    states: Indices,
    leaving: Indices,
) -> None:
    """Suspects are checked in all states, and other commands only where a range is left."""
    probes: dict[Command, list[tuple[Probe, Array]]] = defaultdict(list)
    for probe, values in readings:
        probes[probe.command].append((probe, values))
    first: tuple[int, PlacedError, Place] | None = None
    for command in compiler.commands if len(leaving) else compiler.suspects:
        checked = states if command in compiler.suspects else leaving[:1]
        with command.place.blamed():
            for state, error in audit.faults(command, checked, probes[command]):
                if first is None or state < first[0]:
                    first = state, error, command.place
    if first is not None:
        raise first[2].blamed_for(first[1])


def _no_exact_table(place: str) -> Table:
    raise ModelError(
        f"{place}: a probability here is irrational, so there is no exact value. "
        "Use rational probabilities, or ask for a value that is not exact."
    )


def _explained(error: StormRefusalError, program: Program, names: Mapping[str, str]) -> ModelError:
    if "single initial state" in error.message:
        return ModelError(f"{program.name} has no initial state. Weaken its initial condition.")
    message = _ALIAS.sub(lambda alias: names.get(alias[1], alias[0]), error.message.split("\n")[0])
    return ModelLimitError(
        f"{program.name} is past a limit of Storm, which cannot build it: {message[:300]} "
        "Say this part of the model in another way."
    )
