"""This module builds the MEC quotient, where each maximal end component (MEC) is one node.

A node may leave by any exit of its component, or stay for ever, which leads to an outcome. The
quotient has no other end components, so the component in which a run ends becomes a question of
reachability (de Alfaro, Formal Verification of Probabilistic Systems, 1997).
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from fractions import Fraction

import numpy as np

from storm_window.engine.reachability.absorption import Absorption
from storm_window.engine.reachability.qualitative import LOSE, WIN
from storm_window.engine.reachability.values import EventProbability
from storm_window.engine.task import Task
from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.attractors import Subgame, attractor
from storm_window.mdp.graph.derived import sub_arena
from storm_window.mdp.graph.search import explore
from storm_window.mdp.probabilities import Probabilities
from storm_window.storm.components import Components
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import (
    Indices,
    Mask,
    count_up,
    gather_rows,
    indices,
    mask_of,
    members,
    offsets_of,
)
from storm_window.support.phases import phase


class Quotient:
    """A quotient has nodes for the outcomes, then for the components, then for the other states.

    Args:
        task: The MDP.
        components: The end components that become one node each.
        exits: The choices of the MDP that the quotient keeps.
        outcomes: For each outcome, the targets of its one choice, which are outcomes too.
        stays: Two arrays, which pair components with the outcomes that staying there can have.

    Attributes:
        arena: The quotient itself.
        node: The node of each state of the MDP.
        choice: The MDP's choice behind each of the quotient's. Numbers past the MDP's choices
            stand for outcomes and for staying.
    """

    def __init__(
        self,
        task: Task,
        components: Components,
        exits: Mask,
        outcomes: Sequence[Sequence[int]],
        stays: tuple[Indices, Indices],
    ) -> None:
        self._task, self._components = task, components
        arena, first = task.arena, len(outcomes)
        staying, outcome_of_stay = stays
        transient = components.of_state < 0
        after_components = components.count + np.cumsum(transient) - 1
        self.node = indices(first + np.where(transient, after_components, components.of_state))

        # The new choices are appended to the MDP's, and then all are sorted by their node.
        outcome_targets = [target for outcome in outcomes for target in outcome]
        widths = np.append([len(outcome) for outcome in outcomes], np.ones(len(staying), int))
        branch_start = np.append(arena.branch_start, arena.branches + offsets_of(widths)[1:])
        target = np.concatenate(
            [self.node[arena.target], indices(outcome_targets), outcome_of_stay]
        )
        leaving = members(exits)
        owner = np.concatenate(
            [self.node[arena.choice_state[leaving]], count_up(first), first + staying]
        )
        choices = np.append(leaving, arena.choices + count_up(len(widths)))
        self.choice = choices[np.argsort(owner, kind="stable")]
        branch_start, branch = gather_rows(branch_start, self.choice)
        self.arena = Arena(offsets_of(np.bincount(owner)), branch_start, indices(target[branch]))
        branch[branch >= arena.branches + len(outcome_targets)] = -1
        self._origin, self._outcome_branches = branch, len(outcome_targets)

    @property
    def branch(self) -> Indices:
        """This is the MDP's branch behind each of the quotient's, or -1."""
        return np.where(self._origin < self._task.arena.branches, self._origin, np.int32(-1))

    def probabilities(self, of_outcomes: Sequence[Fraction]) -> Probabilities:
        """Return the quotient's probabilities, given those of the outcomes' branches in order."""
        numbers = self._task.probabilities[indices([])].extended(of_outcomes)
        return replace(numbers, slot=self._slot)

    @cached
    def _slot(self) -> Indices:
        """The branches point to the same slots, whatever numbers the outcomes have in theirs."""
        of_mdp = self._task.probabilities
        of_outcomes = len(of_mdp.slot_floats) + count_up(self._outcome_branches)
        return indices(np.concatenate([of_mdp.slot, of_outcomes, indices([-1])])[self._origin])

    def lifted(self, by_node: Indices, goal: Mask) -> tuple[Indices, Mask]:
        """Turn a choice for each node into one for each state of the MDP.

        Within a component the run heads for the exit to take, or for the goal if it stays. The
        second result is the goal states at which the run has settled for good.
        """
        arena, inside = self._task.arena, self._components.inside
        taken = self.choice[by_node]
        exits = taken[taken < arena.choices]
        settled = goal & (taken >= arena.choices)[self.node]
        aims = settled | mask_of(arena.choice_state[exits], arena.states)
        heading = attractor(arena, aims, inside).choice
        choice = np.where(heading >= 0, heading, arena.first_choice(inside))
        return arena.playing(exits, choice), settled


class BestComponent:
    """This is the greatest expected payoff of the end component in which a run stays for ever.

    A payoff between 0 and 1 is a coin that wins with that probability, so this is absorption on
    the MEC quotient.

    Args:
        task: The MDP.
        components: Its maximal end components.
        payoff: For each component, an index into `payoffs`. At -1 the run may not stay.
        payoffs: They begin with 0 and 1, and the rest lie strictly between.
        usable: The choices that the scheduler may take; by default all.

    Attributes:
        event: The event of winning the coin.
    """

    @phase("solve")
    def __init__(
        self,
        task: Task,
        components: Components,
        payoff: Indices,
        payoffs: Sequence[Fraction] = (Fraction(0), Fraction(1)),
        usable: Mask | None = None,
    ) -> None:
        self._task, self._outcomes = task, len(payoffs)
        # Nothing is gained by leaving a component that pays 1.
        exits = ~components.inside & ~components.states_of(payoff == WIN)[task.arena.choice_state]
        if usable is not None:
            exits &= usable
        outcomes = [[LOSE], [WIN], *([LOSE, WIN] for _ in payoffs[2:])]
        staying = members(payoff >= 0)
        stays = staying, indices(payoff[staying])
        self._quotient = quotient = Quotient(task, components, exits, outcomes, stays)
        lost = mask_of(LOSE, quotient.arena.states)
        self._safe = Subgame(quotient.arena).remove(lost)
        on_quotient = Task(quotient.arena, self._coins(payoffs), quotient.node[task.starts])
        self.event = Absorption(on_quotient, self._safe.alive, lost)

    def _coins(self, payoffs: Sequence[Fraction]) -> Probabilities:
        sides = (probability for payoff in payoffs for probability in (1 - payoff, payoff))
        return self._quotient.probabilities([probability for probability in sides if probability])

    def with_payoffs(self, payoffs: Sequence[Fraction]) -> "BestComponent":
        """Return the problem with as many other payoffs, on the same quotient."""
        other = copy(self)
        other.event = self.event.under(self._coins(payoffs))
        return other

    @property
    def probability(self) -> EventProbability:
        return EventProbability(self.event)

    @property
    def certain(self) -> Mask:
        """These are the states with value 1."""
        certain: Mask = self._safe.alive[self._quotient.node]
        return certain

    def _by_node(self) -> Indices:
        arena = self._quotient.arena
        return arena.playing(self.event.choices(), arena.first_choice(self._safe.choices()))

    def choices(self, goal: Mask) -> tuple[Indices, Mask]:
        """Return an optimal choice for each state, and the goal states where runs settle."""
        return self._quotient.lifted(self._by_node(), goal)

    def induced_chain(self) -> tuple[Task, Components, Indices]:
        """Return the chain of those choices on the quotient, to judge them by other payoffs.

        The nodes where it stays are its components. The last result is the MDP's component behind
        each of those.
        """
        quotient, by_node = self._quotient, self._by_node()
        arena, starts = quotient.arena, quotient.node[self._task.starts]
        taken = mask_of(by_node, arena.choices)
        reached = mask_of(explore(arena, starts, taken).order, arena.states)
        chain = sub_arena(arena, taken & reached[arena.choice_state])
        stays = (quotient.choice[by_node] >= self._task.arena.choices)[chain.state]
        number = indices(np.where(stays, np.cumsum(stays) - 1, -1))
        task = Task(chain.arena, self.event.probabilities[chain.branch], chain.from_parent(starts))
        original = (chain.state[stays] - self._outcomes).clip(0)
        return task, Components(int(stays.sum()), number, stays), original
