"""This module has Storm build a lowered model, and checks what it built."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Protocol, TypeVar

import numpy as np

from storm_window.mdp.model import RawModel
from storm_window.mdp.probabilities import Table
from storm_window.readers.lowering import terms
from storm_window.readers.lowering.audit import Audit
from storm_window.readers.lowering.commands import Command
from storm_window.readers.lowering.compiler import Compiler, Probe
from storm_window.readers.lowering.grid import Grid, exact_table
from storm_window.readers.lowering.initial import InitialStates
from storm_window.readers.lowering.printing import prism_text
from storm_window.storm.building import Built, Program, build
from storm_window.storm.native import StormRefusalError
from storm_window.support.errors import ModelError, ModelLimitError
from storm_window.support.numeric.arrays import Array

# This matches an alias such as v3, perhaps after an automaton's name or before an array index.
_ALIAS = re.compile(r"\b(?:m[0-9]+_)?(v[0-9]+)(?=\b|_at_)")


class Writer(Protocol):
    """A writer turns a model in one language, PRISM or JANI, into the program that Storm gets.

    Attributes:
        names: The user's name for each of Storm's variables. Other variables are left out of the
            model.
    """

    compiler: Compiler
    initial: InitialStates
    names: dict[str, str]

    def program(self) -> Program: ...

    def steps(self) -> Iterable[Sequence[Sequence[Command]]]:
        """Yield each way to make a step of the program: the commands of each party to it."""


W = TypeVar("W", bound=Writer)


def built_exactly(writer_for: Callable[[bool], W]) -> tuple[RawModel, W]:
    """Build and audit a model, and return it with the writer that wrote it.

    Storm only says that some update leaves its range. To find which, the model is written again
    with every update clamped to its range, and every command is audited. The argument of
    `writer_for` asks for that.
    """
    for holds_in_range in (False, True):
        writer = writer_for(holds_in_range)
        program = writer.program()
        try:
            if built := build(program, in_rationals=writer.compiler.needs_rationals):
                return _audited(built, writer), writer
        except StormRefusalError as error:
            raise _explained(error, program, writer) from None
    raise ModelLimitError(f"{program.name}: an integer leaves Storm's range for it. Give it one.")


def _audited(built: Built, writer: Writer) -> RawModel:
    """Return the model with the user's names, once its initial states and commands are checked."""
    raw = built.raw
    compiler = writer.compiler
    names = {
        alias: writer.names[_unprefixed(alias)]
        for alias in raw.scope.variables
        if _unprefixed(alias) in writer.names
    }
    if compiler.is_parametric:
        names = dict(sorted(names.items(), key=itemgetter(1)))
    scope = replace(
        compiler.scope,
        states=raw.arena.states,
        variables=raw.scope.variables.renamed(names),
        labels=raw.scope.labels,
    )
    writer.initial.check(scope, raw.initial)
    first_instance, second_instance = (
        replace(scope, constants=instance.constants, parameters=())
        for instance in compiler.instances
    )
    audit = Audit(first_instance, second_instance, compiler.with_parameters)
    audit.refuse_the_first_fault(
        compiler.suspects, [(probe, _reading(built, probe)) for probe in compiler.probes]
    )
    if place := compiler.irrational_place:
        if compiler.is_parametric:
            raise place.error("a parametric chain needs rational probabilities. Round this one.")
        # Even a float from a table is only the nearest to its number.
        rounding = max(audit.rounding, 2.0**-53)
        raw = replace(raw, table=partial(_no_exact_table, place.name()), rounding=rounding)
    elif not compiler.is_parametric:
        grid = Grid.of_any(Grid.of_all(map(compiler.grid, step)) for step in writer.steps())
        raw = replace(raw, table=partial(exact_table, grid, raw.floats, raw.table))
    return replace(raw, scope=scope)


def _unprefixed(alias: str) -> str:
    """Remove the name of a JANI automaton, which Storm puts before those of its variables."""
    return _ALIAS.sub(r"\1", alias)


def _reading(built: Built, probe: Probe) -> Array:
    """Return what Storm computes for a probe in each state.

    Storm tells only integers, so a probability is read as a mantissa and an exponent.
    """
    term = probe.term
    if probe.role != "probability":
        text = prism_text(terms.choice(term, terms.ONE, terms.ZERO) if term.is_truth else term)
        return built.integers(text, _unprefixed)
    value = prism_text(term)
    shift = f"(52-floor(log(max({value},1e-280),2)))"
    mantissa = built.integers(f"floor({value}*pow(2.0,{shift}))", _unprefixed)
    reading: Array = np.ldexp(mantissa, -built.integers(shift, _unprefixed))
    return reading


def _no_exact_table(place: str) -> Table:
    """Stand in for the exact probabilities of a model that has an irrational one."""
    raise ModelError(
        f"{place}: a probability here is irrational, so there is no exact value. "
        "Use rational probabilities, or ask for a value that is not exact."
    )


def _explained(error: StormRefusalError, program: Program, writer: Writer) -> ModelError:
    """Word Storm's refusal to build a program, with the user's names for the variables."""
    if "single initial state" in error.message:
        writer.initial.check_count(0)
        return ModelError(f"{program.name} has no initial state. Weaken its initial condition.")
    first_line = error.message.split("\n")[0]
    message = _ALIAS.sub(lambda alias: writer.names.get(alias[1], alias[0]), first_line)
    return ModelLimitError(
        f"{program.name} is past a limit of Storm, which cannot build it: {message[:300]} "
        "Say this part of the model in another way."
    )
