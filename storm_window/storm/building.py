"""Having Storm parse and build a model."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import stormpy

from storm_window.model.data import RawModel, Reward
from storm_window.model.probabilities import Table
from storm_window.storm.native import StormRefusalError, quietly, scratch
from storm_window.storm.numbers import to_rational
from storm_window.storm.reading import is_chain, read
from storm_window.support.arrays import members
from storm_window.support.errors import ModelError
from storm_window.support.lazy import Lazy
from storm_window.support.numbers import Constant

_OUT_OF_RANGE = "_OutOfBoundsBit"
# A difference of floats is off by about 1e-16, so a small one has few digits, or should be 0.
_SUSPECT = 1e-4
# Storm drops a transition that powers or long numbers round to 0.
_MAY_VANISH = re.compile(r"\^|\d{15}")
_NEAR_UNDERFLOW = 1e-150


class Names(NamedTuple):
    variables: list[str]
    labels: list[str]
    actions: list[str]


@dataclass(frozen=True)
class Program:
    """PRISM or JANI text, with the values of its open constants."""

    name: str
    text: str
    is_jani: bool
    constants: Mapping[str, Constant | int]
    rewards: Sequence[str] = ()

    def parsed(self) -> Any:
        """Parsed anew for each build, because building leaves its mark on Storm's program."""
        with scratch([] if self.is_jani else [self.text.encode()]) as (_, path), quietly():
            if self.is_jani:
                program = stormpy.parse_jani_model_from_string(self.text, property_filter=[])[0]
            else:
                # Simplifying would remove the variables that never change.
                program = stormpy.parse_prism_program(path, simplify=False)
            values = {
                name: value if isinstance(value, int) else to_rational(value)
                for name, value in self.constants.items()
            }
            return stormpy.instantiate_constants(program, values)[0]

    def names(self) -> Names:
        """Those of a PRISM program, and of its renamed modules too."""
        program = self.parsed()
        variables = {v.name for v in program.variables} - {c.name for c in program.constants}
        actions = map(program.get_action_name, program.get_synchronizing_action_indices())
        return Names(sorted(variables), [label.name for label in program.labels], list(actions))

    def probability_texts(self, program: Any) -> set[str]:
        """Those that are not plain fractions, which Storm rounds just once."""
        if self.is_jani:
            edges = (edge for automaton in program.automata for edge in automaton.edges)
            odds = (end.probability for edge in edges for end in edge.destinations)
        else:
            commands = (command for module in program.modules for command in module.commands)
            odds = (end.probability_expression for command in commands for end in command.updates)
        return {
            text for text in map(str, odds) if not re.fullmatch(r"\d{1,200}(/\d{1,200})?", text)
        }

    def built(self, value_type: Any, program: Any = None, *, check_ranges: bool = False) -> Any:
        program = self.parsed() if program is None else program
        with quietly():
            wanted = ";".join(f'R{{"{name}"}}max=? [C]' for name in self.rewards)
            options = stormpy.BuilderOptions(stormpy.parse_properties(wanted) if wanted else None)
            options.set_build_all_labels()
            options.set_build_state_valuations()
            options.set_build_choice_labels()
            options.set_add_out_of_bounds_state(not check_ranges)
            options.set_exploration_checks(check_ranges)
            if not program.undefined_constants_are_graph_preserving:
                raise ModelError(
                    f"{self.name}: only probabilities may be left open, but an open constant "
                    "shapes the state space. Give it a value with --const."
                )
            return stormpy.build_model[value_type](program, options=options)


def build(program: Program, *, parametric: bool) -> RawModel:
    if parametric:
        raw = read(program.built(stormpy.RationalFunction))
    else:
        parsed = program.parsed()
        computed = " ".join(program.probability_texts(parsed))
        raw = read(program.built(float, parsed))
        _refuse_out_of_range(raw, program)
        raw = _with_exact_twin(replace(raw, may_cancel="-" in computed), program, computed)
    _refuse_out_of_range(raw, program)
    return replace(raw, scope=replace(raw.scope, variables=_own_variables(raw)))


def build_drn(name: str, text: str, *, parametric: bool, floats: bool) -> tuple[RawModel, bool]:
    """The model, and whether it is a chain. Unless they are `floats`, its digits are exact."""

    def built(value_type: Any) -> Any:
        options = stormpy.io.DirectEncodingParserOptions()
        options.build_choice_labeling = True
        with scratch([text.encode()]) as (_, path), quietly():
            return stormpy.build_model_from_drn[value_type](path, options=options)

    model = built(stormpy.RationalFunction if parametric else float)
    chain, raw = is_chain(model, name), read(model)
    if parametric or floats:
        return raw, chain
    exact = cache(lambda: read(built(stormpy.Rational)))

    def reward(reward_name: str) -> Reward:
        return exact().rewards[reward_name]

    rewards = Lazy({reward_name: partial(reward, reward_name) for reward_name in raw.rewards})
    return replace(raw, table=lambda: exact().table(), rewards=rewards), chain


def _own_variables(raw: RawModel) -> Lazy[Any]:
    return raw.scope.variables.only(lambda name: name != _OUT_OF_RANGE)


def _with_exact_twin(raw: RawModel, program: Program, computed: str) -> RawModel:
    """Build in rationals at once where floats may have made or lost a transition, or its digits."""
    smallest = _SUSPECT if raw.may_cancel else _NEAR_UNDERFLOW
    is_suspect = _MAY_VANISH.search(computed) or (raw.floats < smallest).any()
    if is_suspect and np.isfinite(raw.floats).all():
        with suppress(StormRefusalError):
            return read(program.built(stormpy.Rational))
    name = program.name
    arena = raw.arena

    def table() -> Table:
        remedy = "Use rational probabilities, or ask for a value that is not exact."
        try:
            twin = read(program.built(stormpy.Rational))
        except StormRefusalError as error:
            raise ModelError(f"{name}: Storm cannot build it exactly ({error}). {remedy}") from None
        if not all(map(np.array_equal, twin.arena.forward, arena.forward)):
            raise ModelError(f"{name}: rounding changes which transitions exist. {remedy}")
        return twin.table()

    return replace(raw, table=table)


def _refuse_out_of_range(raw: RawModel, program: Program) -> None:
    # The label that Storm offers for this is missing from JANI models; the variable is not.
    outside = raw.scope.variables.get(_OUT_OF_RANGE)
    if outside is None or not outside.any():
        return
    cause = "An update takes a variable out of its range"
    try:
        # In floats these checks would reject 0.6 + 0.3 + 0.1 first.
        exact = stormpy.RationalFunction if raw.is_parametric else stormpy.Rational
        program.built(exact, check_ranges=True)
    except StormRefusalError as error:
        if re.search("bound|range", error.message):
            cause = error.message.rstrip(".")
    scope = replace(raw.scope, variables=_own_variables(raw))
    sources = raw.arena.branch_state[members(outside[raw.arena.target])]
    place = f" in state {scope.describe(sources[0])}" if len(sources) else ""
    raise ModelError(
        f"{program.name}: {cause}{place}. Widen the variable's range, or guard the command."
    )
