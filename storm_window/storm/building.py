"""This module has Storm parse and build a model, from PRISM, JANI or DRN text.

Storm builds in floats where it can. The exact probabilities can then come from a second build in
rationals, which is made only if they are asked for.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import stormpy
from stormpy.developer import storage

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.model import RawModel, Reward
from storm_window.mdp.probabilities import Table
from storm_window.storm.handles import StormModel
from storm_window.storm.native import StormRefusalError, call_with_notes, quietly, scratch
from storm_window.storm.packing import Packing
from storm_window.storm.reading import is_chain, read
from storm_window.support.errors import ModelError
from storm_window.support.lazy import Lazy, cached
from storm_window.support.numeric.arrays import Array

# The label that Storm offers for this is missing from JANI models; the variable is not.
_OUT_OF_RANGE = "_OutOfBoundsBit"
# A product of such floats may have become 0, and Storm then drops the transition.
_NEAR_UNDERFLOW = 1e-150


@dataclass(frozen=True)
class Program:
    """A program is PRISM or JANI text, with no open constant but the parameters.

    Attributes:
        name: The user's file, for messages.
        rewards: The names of the reward structures to build.
        packing: The state rewards of the text that hold the variables, in place of Storm's
            valuations, if it has such.
    """

    name: str
    text: str
    is_jani: bool
    is_parametric: bool
    rewards: Sequence[str] = ()
    packing: Packing | None = None

    def built(self, value_type: type, *, with_variables: bool = True) -> StormModel:
        """Build the model with numbers of this type.

        The text is parsed anew for each build, because building leaves its mark on Storm's program.
        """
        with scratch([] if self.is_jani else [self.text.encode()]) as (_, path), quietly():
            if self.is_jani:
                program = stormpy.parse_jani_model_from_string(self.text, property_filter=[])[0]
            else:
                # Simplifying would remove the variables that never change.
                program = stormpy.parse_prism_program(path, simplify=False)
            words = self.packing.words if self.packing and with_variables else ()
            rewards = [*self.rewards, *words]
            wanted = ";".join(f'R{{"{name}"}}max=? [C]' for name in rewards)
            options = stormpy.BuilderOptions(stormpy.parse_properties(wanted) if wanted else None)
            options.set_build_all_labels()
            options.set_build_state_valuations(with_variables and not self.packing)
            options.set_build_choice_labels()
            options.set_add_out_of_bounds_state()
            return stormpy.build_model[value_type](program, options=options)


@dataclass(frozen=True, eq=False)
class Built:
    """A built model is kept both as our arrays and as Storm's object, which can evaluate in it."""

    raw: RawModel
    model: StormModel

    def integers(self, expression: str, name_of: Callable[[str], str]) -> Array:
        """Return an integer expression's value in each state, as Storm evaluates it.

        The evaluator is the one that built the model. `name_of` turns Storm's name for a variable
        into the expression's.
        """
        with quietly():
            valuations = self.model.state_valuations
            variables = valuations.get_all_variables()
            parser = storage.ExpressionParser(valuations.manager)
            parser.set_identifier_mapping({name_of(v.name): v.get_expression() for v in variables})
            name = f"probe{len(valuations.manager.get_variables())}"
            result = valuations.manager.declare_integer_variable(name)
            transformer = storage.ValuationTransformer(valuations)
            transformer.add_expression(result, parser.parse_from_string(expression))
            return np.array(transformer.build(False).get_values_states(result), np.int64)


def build(program: Program, *, in_rationals: bool) -> Built | None:
    """Build the program, in floats where those will do.

    The result is None if an update takes a variable out of its range.
    """
    value_type: type
    if program.is_parametric:
        value_type = stormpy.RationalFunction
    else:
        value_type = stormpy.Rational if in_rationals else float
    try:
        model = program.built(value_type)
        raw = read(model)
    except StormRefusalError as error:
        if "is out of range for variable" in error.message:
            return None
        raise
    if np.any(raw.scope.variables.get(_OUT_OF_RANGE, raw.scope.labels.get("out_of_bounds", False))):
        return None
    if program.packing:
        if raw.scope.labels["deadlock"].any():  # A faulty command has no outcome at all.
            return build(replace(program, packing=None), in_rationals=in_rationals)
        columns = program.packing.columns(raw.rewards)
        raw = replace(raw, scope=replace(raw.scope, variables=columns))
    if value_type is not float:
        return Built(raw, model)
    if ((raw.floats < _NEAR_UNDERFLOW) & (raw.floats > 0)).any():
        return build(program, in_rationals=True)
    return Built(replace(raw, table=partial(_exact_table, program, raw.arena)), model)


def _exact_table(program: Program, arena: Arena) -> Table:
    """Return the exact probabilities of a model that was built in floats, by building it again."""
    remedy = "Ask for a value that is not exact."
    try:
        exact = read(program.built(stormpy.Rational, with_variables=False))
    except StormRefusalError as error:
        message = f"{program.name}: Storm cannot build it exactly ({error}). {remedy}"
        raise ModelError(message) from None
    if not all(map(np.array_equal, exact.arena.forward, arena.forward)):
        raise ModelError(f"{program.name}: rounding changes which transitions exist. {remedy}")
    return exact.table()


def _built_from_drn(text: str, value_type: type) -> StormModel:
    options = stormpy.io.DirectEncodingParserOptions()
    options.build_choice_labeling = True
    with scratch([text.encode()]) as (_, path):
        parse = stormpy.build_model_from_drn[value_type]
        return call_with_notes(partial(parse, path, options=options))


@dataclass(frozen=True, eq=False)
class _ExactDrn:
    """This class reads a DRN text a second time, in rationals, when an exact number is needed."""

    text: str

    @cached
    def _raw(self) -> RawModel:
        return read(_built_from_drn(self.text, stormpy.Rational))

    def table(self) -> Table:
        return self._raw.table()

    def reward(self, name: str) -> Reward:
        return self._raw.rewards[name]


def build_drn(name: str, text: str, *, parametric: bool, floats: bool) -> tuple[RawModel, bool]:
    """Return the model of a DRN text, and whether it is a chain.

    Its numbers are exactly as written, unless they are printed `floats`.
    """
    model = _built_from_drn(text, stormpy.RationalFunction if parametric else float)
    is_dtmc = is_chain(model, name)
    raw = read(model)
    if parametric or floats:
        return raw, is_dtmc
    exact = _ExactDrn(text)
    rewards = Lazy({reward: partial(exact.reward, reward) for reward in raw.rewards})
    return replace(raw, table=exact.table, rewards=rewards), is_dtmc
