"""The MEC quotient: each maximal end component becomes one node, which may also stay for ever.

It has no end components, so the component in which a run ends is a question of reachability.
"""

from collections.abc import Sequence
from copy import copy
from fractions import Fraction

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.graph.attractors import Subgame, attractor
from storm_window.graph.derived import part_of
from storm_window.graph.qualitative import LOSE, WIN
from storm_window.graph.search import explore
from storm_window.model.probabilities import Probabilities
from storm_window.solving.task import Task
from storm_window.storm.components import Components
from storm_window.storm.reachability import Reachability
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
    """Each component is one node, which can take one of its exits or stay for an outcome.

    The outcomes are the first nodes, each with one choice, which has the given targets.
    `stays` pairs components with the outcomes that they offer.
    """

    def __init__(
        self,
        task: Task,
        components: Components,
        exits: Mask,
        outcomes: Sequence[Sequence[int]],
        stays: tuple[Indices, Indices],
    ) -> None:
        arena, first = task.arena, len(outcomes)
        self._task, self._components = task, components
        transient = components.of_state < 0
        self.node = indices(
            first
            + np.where(transient, components.count + np.cumsum(transient) - 1, components.of_state)
        )
        ends = [end for outcome in outcomes for end in outcome]
        sizes = np.append([len(outcome) for outcome in outcomes], np.ones(len(stays[0]), int))
        branch_start = np.append(arena.branch_start, arena.branches + offsets_of(sizes)[1:])
        target = np.concatenate([self.node[arena.target], indices(ends), stays[1]])
        leaving = members(exits)
        owner = np.concatenate(
            [self.node[arena.choice_state[leaving]], count_up(first), first + stays[0]]
        )
        # Numbers past the arena's own choices are outcomes and stays.
        self.choice = np.append(leaving, arena.choices + count_up(len(sizes)))[
            np.argsort(owner, kind="stable")
        ]
        branch_start, branch = gather_rows(branch_start, self.choice)
        self.arena = Arena(offsets_of(np.bincount(owner)), branch_start, indices(target[branch]))
        branch[branch >= arena.branches + len(ends)] = -1
        self._origin = branch

    @property
    def branch(self) -> Indices:
        """The original of each branch, or -1."""
        return np.where(self._origin < self._task.arena.branches, self._origin, np.int32(-1))

    def probabilities(self, of_outcomes: Sequence[Fraction]) -> Probabilities:
        """From those of the outcomes' branches, in order."""
        return self._task.probabilities.extended(of_outcomes)[self._origin]

    def lifted(self, by_node: Indices, goal: Mask) -> tuple[Indices, Mask]:
        """A choice for each state, and the goal states at which the run has settled.

        Within a component the run heads for the exit to take, or for the goal if it stays.
        """
        arena, inside, taken = self._task.arena, self._components.inside, self.choice[by_node]
        exits = taken[taken < arena.choices]
        settled = goal & (taken >= arena.choices)[self.node]
        aims = settled | mask_of(arena.choice_state[exits], arena.states)
        heading = attractor(arena, aims, inside).choice
        choice = np.where(heading >= 0, heading, arena.first_choice(inside))
        return arena.playing(exits, choice), settled


class BestComponent:
    """The greatest expected payoff of the component in which a run stays for ever.

    `payoff` indexes `payoffs`, which begin with 0 and 1; the rest lie strictly between them. At
    -1 the run may not stay.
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
        exits = ~components.inside & ~components.states_of(payoff == WIN)[task.arena.choice_state]
        outcomes = [[LOSE], [WIN], *([LOSE, WIN] for _ in payoffs[2:])]
        staying = members(payoff >= 0)
        self._quotient = quotient = Quotient(
            task,
            components,
            exits if usable is None else exits & usable,
            outcomes,
            (staying, indices(payoff[staying])),
        )
        arena = quotient.arena
        lost = mask_of(LOSE, arena.states)
        self._safe = Subgame(arena).remove(lost)
        self.reachability = Reachability(
            arena, self._odds(payoffs), self._safe.alive, lost, quotient.node[task.starts]
        )

    def _odds(self, payoffs: Sequence[Fraction]) -> Probabilities:
        return self._quotient.probabilities([p for won in payoffs for p in (1 - won, won) if p])

    def repriced(self, payoffs: Sequence[Fraction]) -> "BestComponent":
        """With as many other payoffs. The quotient and what its graph decides stay the same."""
        other = copy(self)
        other.reachability = self.reachability.under(self._odds(payoffs))
        return other

    @property
    def certain(self) -> Mask:
        """The states with value 1."""
        certain: Mask = self._safe.alive[self._quotient.node]
        return certain

    def _by_node(self) -> Indices:
        arena = self._quotient.arena
        return arena.playing(self.reachability.choices(), arena.first_choice(self._safe.choices()))

    def choices(self, goal: Mask) -> tuple[Indices, Mask]:
        """An optimal choice for each state, and the goal states at which the run has settled."""
        return self._quotient.lifted(self._by_node(), goal)

    def settling(self) -> tuple[Task, Components, Indices]:
        """The chain of those choices on the quotient, its ends, and the component behind each."""
        quotient, by_node = self._quotient, self._by_node()
        arena, starts = quotient.arena, quotient.node[self._task.starts]
        taken = mask_of(by_node, arena.choices)
        reached = mask_of(explore(arena, starts, taken).order, arena.states)
        chain = part_of(arena, taken & reached[arena.choice_state])
        is_end = (quotient.choice[by_node] >= self._task.arena.choices)[chain.state]
        ends = Components(
            int(is_end.sum()), indices(np.where(is_end, np.cumsum(is_end) - 1, -1)), is_end
        )
        task = Task(chain.arena, self.reachability.probabilities[chain.branch], chain.own(starts))
        return task, ends, (chain.state[is_end] - self._outcomes).clip(0)
