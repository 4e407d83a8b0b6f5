"""This module reads a query's numbers, guards and weights off a model, or off any other steps."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from storm_window.mdp.built_constants import check_given_with_query
from storm_window.mdp.model import ModelData, Reward
from storm_window.mdp.weights import Weights
from storm_window.support.errors import PlacedError, QueryError, unknown, warn
from storm_window.support.limits import MAX_TICKS
from storm_window.support.numeric.arrays import Array, Indices, count_up, members, spread
from storm_window.support.numeric.columns import UnclearError, rationals
from storm_window.support.numeric.rationals import Constant, exact_number, number_text
from storm_window.support.numeric.ratios import Ratios, integers
from storm_window.support.remedies import for_unavailable_action
from storm_window.syntax.expressions import evaluation
from storm_window.syntax.expressions.parser import parse_whole_expression
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import Expression
from storm_window.syntax.queries.terms import (
    UNKNOWN,
    Cases,
    ClockSource,
    Number,
    Uniform,
    weighing_by,
)


class StepReader(ABC):
    """A step reader evaluates the terms of a query on numbered steps, each of which leaves a state.

    It is all that a window's signal is read from. A model supplies one for its branches, and a log
    for its rows.

    Attributes:
        scope: The variables and labels of the states, and the constants of the query.
        rewards: The weights that have a name.
        step_count: How many steps there are.
    """

    def __init__(
        self,
        scope: Scope,
        rewards: Mapping[str, Reward],
        step_count: int,
        constants: Mapping[str, Constant],
    ) -> None:
        for name, value in constants.items():
            _check_is_free(scope, name, value)
        self.scope = replace(scope.with_constants(constants), is_of_query=True)
        self.rewards = rewards
        self.step_count = step_count

    @abstractmethod
    def step_states(self) -> Indices | slice:
        """Return the index that turns an array over the states into one over the steps."""

    def per_step(self, per_state: Indices) -> Indices:
        """Return, for each step, the number of the state that it leaves."""
        return per_state[self.step_states()]

    @abstractmethod
    def array_per_step(self, values: Array) -> Ratios:
        """Return the number that a user's array gives each step."""

    @abstractmethod
    def describe_step(self, step: int) -> str:
        """Return the words that name a step in a message, after "in the state"."""

    def most_ticks(self, ticks: Array) -> int:
        """Return the greatest size of a window, in the ticks of a clock whose steps take these."""
        return MAX_TICKS

    def number(self, number: Number | int) -> Fraction:
        """Return the value of a query's number under the constants."""
        if not isinstance(number, str):
            return number if isinstance(number, Fraction) else Fraction(number)
        if number == UNKNOWN:
            raise QueryError(
                "? can ask for the number of a single DFW, FW, BW, DSW or SW, under Sure, Emax, "
                "Emin or a lower bound such as Pmax>=0.9. Here, give a number."
            )
        value = evaluation.constant(parse_whole_expression(number), self.scope)
        if isinstance(value, bool):
            raise PlacedError(f"{number} is true or false, but a number is needed here.", number)
        return value

    def cases(self, cases: Cases) -> tuple[list[Fraction], Indices]:
        """Return the cases' numbers, with the default last, and which applies in each state."""
        arm = first_holding([parse_whole_expression(guard) for guard, _ in cases.arms], self.scope)
        return self.numbers_of(cases), arm

    def numbers_of(self, cases: Cases) -> list[Fraction]:
        """Return the cases' numbers, with the default last."""
        return [*(self.number(number) for _, number in cases.arms), self.number(cases.default)]

    def reward(self, name: str | None) -> tuple[str, Reward]:
        """Return a reward structure with its name. None asks for the only one."""
        rewards = self.rewards
        if name is None:
            if len(rewards) != 1:
                names = ", ".join(f'"{other}"' for other in rewards)
                raise QueryError(
                    f"the model has {len(rewards)} reward structures, so name one: {names}."
                    if rewards
                    else 'the model has no reward structure. Use cases, as in ("up": 1, else: 0).'
                )
            (name,) = rewards
        if name not in rewards:
            message = unknown("reward structure", name, rewards, '"')
            if name in self.scope.variables or name in self.scope.formulas:
                message = (
                    f"{name} is part of the state, so it is no reward (in JANI, only a global "
                    f"transient variable is): {message} {weighing_by(name)}"
                )
            raise PlacedError(message, f'"{name}"')
        return name, rewards[name]

    def weights(self, source: ClockSource) -> Weights:
        """Return the weight of each step."""
        steps = self.step_count
        if isinstance(source, Uniform):
            return Weights.from_ratios(Ratios.of([self.number(source.value)]), steps)
        if isinstance(source, Cases):
            numbers, arm = self.cases(source)
            by_arm = Weights.from_ratios(Ratios.of(numbers), len(numbers))
            return Weights(by_arm.scaled[self.per_step(arm)], by_arm.denominator)
        if isinstance(source, np.ndarray):
            return Weights.from_ratios(self.array_per_step(source), steps)
        total = Ratios(integers(0))
        for name, factor in source or [(None, Fraction(1))]:
            _, reward = self.reward(name)
            scale = Ratios.of([self.number(factor)])
            if reward.per_state is not None:
                total += (reward.per_state * scale)[self.step_states()]
            if reward.per_branch is not None:
                total += reward.per_branch * scale
        return Weights.from_ratios(total, steps)

    def refuse_negative(self, weights: Weights, what: str, culprit: str) -> None:
        """Raise an error about `what` if a weight is negative. It points at `culprit`."""
        for step in members(weights.scaled < 0)[:1]:
            raise PlacedError(
                f"{what} is never negative, but this one is {number_text(weights.of(step))} in "
                f"the state {self.describe_step(step)}. Use weights from 0 up.",
                culprit,
            )


class Binder(StepReader):
    """A binder is the step reader of a model, whose steps are its branches."""

    def __init__(self, model: ModelData, constants: Mapping[str, Constant]) -> None:
        super().__init__(model.scope, model.rewards, model.arena.branches, constants)
        self.model = model

    def step_states(self) -> Indices:
        return self.model.arena.branch_state

    def per_step(self, per_state: Indices) -> Indices:
        arena = self.model.arena
        return spread(per_state, arena.branch_start.take(arena.choice_start))

    def array_per_step(self, values: Array) -> Ratios:
        arena = self.model.arena
        is_per_state = values.shape == (arena.states,)
        numbers = exact_array(values, arena.states, arena.choices)
        return numbers[arena.branch_state if is_per_state else arena.branch_choice]

    def describe_step(self, step: int) -> str:
        state = self.model.scope.describe(self.step_states()[step])
        action = self.model.step_name(step)
        return f"{state} under [{action}]" if action else state

    def reward(self, name: str | None) -> tuple[str, Reward]:
        name, reward = super().reward(name)
        reads_states = reward.per_state is not None or reward.per_branch is None
        if self.model.deadlock_rewards_lost and reads_states:
            warn(
                f'the model has deadlocks, and Storm set their state rewards in "{name}" to 0 '
                "when it built them. Load the PRISM or JANI file to keep their own."
            )
        return name, reward


def first_holding(guards: Sequence[Expression], scope: Scope) -> Indices:
    """Return the place of the first guard that holds in each state, or else their number."""
    rest = count_up(scope.states)
    arm = np.full(scope.states, len(guards), np.int32)
    for place, guard in enumerate(guards):
        holds = evaluation.truth(guard, scope, rest)
        arm[rest[holds]] = place
        rest = rest[~holds]
    return arm


def _check_is_free(scope: Scope, name: str, value: Constant) -> None:
    """Raise an error if a query's constant clashes with a name of the model."""
    if name in scope.variables or name in scope.formulas or name in scope.parameters:
        raise QueryError(f"the model already uses the name {name}. Rename the query's constant.")
    if name in scope.constants:
        check_given_with_query(scope, name, value)


def exact_array(values: Array, states: int, choices: int | None = None) -> Ratios:
    """Return the rationals in a user's array over the states or choices, or raise a QueryError."""
    if values.shape not in ((states,), (choices,)):
        wanted = f"state ({states:,})" + (f" or each choice ({choices:,})" if choices else "")
        raise QueryError(f"the array has shape {values.shape}. Give one number for each {wanted}.")
    if values.dtype.kind in "fO":
        for place in members((values == np.inf) | (values == -np.inf))[:1]:
            raise QueryError(
                f"the array holds {values[place]} at {place}. Give a finite number. "
                + for_unavailable_action()
            )
    if values.dtype.kind in "mM":
        if values.dtype.kind == "m":
            with suppress(UnclearError):
                return rationals(values)
        raise QueryError("an array of times must hold durations in weeks or less, and no NaT.")
    if values.dtype.kind in "biuf":
        with suppress(UnclearError):
            return rationals(values)
        try:
            # A float32 that is no short number can still be one exactly, as 1000.125 is.
            return rationals(values.astype(float))
        except UnclearError as error:
            raise QueryError(
                f"the array holds {values[error.place]}, and it is ambiguous which rational number "
                "that is. Use an integer array, or an object array of Fractions."
            ) from None
    numbers = [number for number in map(exact_number, values.tolist()) if number is not None]
    if len(numbers) != len(values):
        raise QueryError("the array must hold integers, floats or Fractions only.")
    return Ratios.of(numbers)
