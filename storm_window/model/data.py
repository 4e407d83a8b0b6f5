"""A built model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.language.scope import Scope
from storm_window.model.probabilities import Probabilities, Table
from storm_window.support.lazy import Lazy, cached
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.support.numeric.ratios import Ratios


@dataclass(frozen=True, eq=False)
class Reward:
    per_state: Ratios | None = None
    # The reward of the action and that of the outcome together.
    per_branch: Ratios | None = None


@dataclass(frozen=True, eq=False)
class RawModel:
    """A model as a reader found it: unchecked, and perhaps with deadlocks or zero branches."""

    arena: Arena
    floats: Array
    # Raises ModelError if the exact probabilities cannot be known.
    table: Callable[[], Table]
    initial: Indices
    scope: Scope
    rewards: Lazy[Reward]
    action_names: list[str]
    choice_action: Indices
    is_parametric: bool = False
    # The relative error of the floats, where it is more than that of one division.
    rounding: float = 0.0
    # How likely each of a chain's enabled commands is, in proportion. By default all are alike.
    choice_weight: Ratios | None = None


@dataclass(frozen=True, eq=False)
class ModelData:
    name: str
    arena: Arena
    probabilities: Probabilities
    initial: Indices
    scope: Scope
    rewards: Lazy[Reward]
    action_names: list[str]
    # Per branch, because one choice of a chain can hold several overlapping commands.
    branch_action: Indices
    # Whether Storm set the state rewards of deadlocks to 0 before we saw the model.
    deadlock_rewards_lost: bool = False
    # The decimal places to which the rewards were rounded on request.
    reward_digits: int | None = None
    # The constants that its file left open.
    given_constants: tuple[str, ...] = ()

    @property
    def is_chain(self) -> bool:
        return self.arena.choices == self.arena.states

    @cached
    def transitions(self) -> int:
        """As Storm counts them: branches of one choice to one target are one transition."""
        keys = self.arena.branch_choice.astype(np.int64) << 32 | self.arena.target
        keys.sort(kind="stable")
        return 1 + int(np.count_nonzero(keys[1:] != keys[:-1]))

    @cached
    def choice_action(self) -> Indices:
        """The action of each choice; -1 where the commands that a chain mixes have several."""
        starts = self.arena.branch_start[:-1]
        least = np.minimum.reduceat(self.branch_action, starts)
        return np.where(least == np.maximum.reduceat(self.branch_action, starts), least, -1)

    def action_of(self, choice: int) -> str:
        action = int(self.choice_action[choice])
        return self.action_names[action] if action >= 0 else ""

    def actions_at(self, state: int) -> list[str]:
        return [self.action_of(c) for c in range(*self.arena.choice_start[state : state + 2])]

    def step_name(self, branch: int) -> str:
        """The branch's action, with the choice's number where the name does not tell."""
        choice = int(np.searchsorted(self.arena.branch_start, branch, "right")) - 1
        state, name = (
            self.arena.choice_state[choice],
            self.action_names[int(self.branch_action[branch])],
        )
        if self.actions_at(state).count(name) < 2:
            return name
        return f"{name}#{choice - self.arena.choice_start[state]}"
