"""This module defines a model as arrays: as a reader finds it, and as the solvers get it."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.intervals import Ends, Intervals, ends_of
from storm_window.mdp.probabilities import Probabilities, Table
from storm_window.support.lazy import Lazy, cached
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.support.numeric.ratios import Ratios
from storm_window.syntax.expressions.scope import Scope


@dataclass(frozen=True, eq=False)
class Reward:
    """A reward structure has exact rewards on states and on branches. None stands for zeros.

    Attributes:
        per_state: The reward for leaving each state.
        per_branch: The reward of the action and that of the outcome together.
    """

    per_state: Ratios | None = None
    per_branch: Ratios | None = None


@dataclass(frozen=True, eq=False)
class RawModel:
    """A raw model is as a reader found it: unchecked, and perhaps with deadlocks or zero branches.

    Attributes:
        floats: The probability of each branch.
        table: Computes the exact probabilities, or raises ModelError if they cannot be known.
        initial: The initial states.
        scope: The variables, labels, formulas and constants.
        choice_action: The place of each choice's action in `action_names`.
        is_parametric: Whether the exact probabilities are rational functions.
        rounding: The relative error of the floats, where it is more than that of one division.
        choice_weight: How likely each of a chain's enabled commands is, in proportion. By default
            all are alike.
        upper: In a model with intervals, their upper ends. `floats` and `table` are the lower ones.
    """

    arena: Arena
    floats: Array
    table: Callable[[], Table]
    initial: Indices
    scope: Scope
    rewards: Lazy[Reward]
    action_names: list[str]
    choice_action: Indices
    is_parametric: bool = False
    rounding: float = 0.0
    choice_weight: Ratios | None = None
    upper: Ends | None = None


@dataclass(frozen=True, eq=False)
class ModelData:
    """A model's data are an MDP in which each state has a choice, and each choice a distribution.

    No branch has probability 0. A Markov chain has one choice in each state. `repair` makes these
    data from a RawModel, whose fields mean the same.

    Attributes:
        name: What messages call the model, such as its file.
        branch_action: The place of each branch's action in `action_names`. It is per branch,
            because one choice of a chain can hold several overlapping commands.
        deadlock_rewards_lost: Whether Storm set the state rewards of deadlocks to 0 before we saw
            the model.
        reward_digits: The decimal places to which the rewards were rounded on request.
        given_constants: The constants that its file left open.
        is_declared_mdp: Whether it was given as an MDP, even if no state has two choices.
        nominal_floats: If it was widened, the `central_floats` that it had before.
        widened_by: The shares by which it was widened, in turn.
        as_first_released: Builds it as release 0.1 did, if that may have listed its outcomes in
            another order, or kept apart some with one target that pay the same. It serves to
            recognise that release's strategies and shields.
        jani_text: The text that `as_first_released` builds, which a saved model keeps for that.
    """

    name: str
    arena: Arena
    probabilities: Probabilities
    initial: Indices
    scope: Scope
    rewards: Lazy[Reward]
    action_names: list[str]
    branch_action: Indices
    deadlock_rewards_lost: bool = False
    reward_digits: int | None = None
    given_constants: tuple[str, ...] = ()
    is_declared_mdp: bool = False
    nominal_floats: Array | None = None
    widened_by: tuple[Fraction, ...] = ()
    as_first_released: Callable[[], "ModelData"] | None = None
    jani_text: str | None = None

    @property
    def has_intervals(self) -> bool:
        return isinstance(self.probabilities, Intervals)

    @property
    def central_floats(self) -> Array:
        """These are the probabilities by which a strategy's file knows the model.

        An interval counts as its midpoint, and a widened model as the one that it was made from.
        So a controller for the nominal model can be judged on its intervals.
        """
        if self.nominal_floats is not None:
            return self.nominal_floats
        lower, upper = ends_of(self.probabilities)
        midpoints: Array = (lower.floats + upper.floats) / 2
        return midpoints

    @property
    def is_chain(self) -> bool:
        return self.arena.is_chain

    @cached
    def transitions(self) -> int:
        """Transitions are counted as by Storm: a choice's branches to one target are one."""
        keys = self.arena.branch_choice.astype(np.int64) << 32 | self.arena.target
        keys.sort(kind="stable")
        return 1 + int(np.count_nonzero(keys[1:] != keys[:-1]))

    @cached
    def choice_action(self) -> Indices:
        """This is each choice's action, or -1 where a chain mixes commands that have several."""
        starts = self.arena.branch_start[:-1]
        least = np.minimum.reduceat(self.branch_action, starts)
        return np.where(least == np.maximum.reduceat(self.branch_action, starts), least, -1)

    def action_of(self, choice: int) -> str:
        """Return the name of a choice's action, which is empty if it has none or several."""
        action = int(self.choice_action[choice])
        return self.action_names[action] if action >= 0 else ""

    def actions_at(self, state: int) -> list[str]:
        return [self.action_of(c) for c in range(*self.arena.choice_start[state : state + 2])]

    def step_name(self, branch: int) -> str:
        """Return the branch's action, with the choice's number where the name does not tell."""
        choice = int(np.searchsorted(self.arena.branch_start, branch, "right")) - 1
        state = self.arena.choice_state[choice]
        name = self.action_names[int(self.branch_action[branch])]
        if self.actions_at(state).count(name) < 2:
            return name
        return f"{name}#{choice - self.arena.choice_start[state]}"
