"""The MEC quotient: each maximal end component becomes one node, which may also stay for ever.

It has no end components, so the component in which a run ends is a question of reachability.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.graph.attractors import Subgame, attractor
from storm_window.graph.derived import part_of
from storm_window.graph.qualitative import LOSE, WIN
from storm_window.graph.search import explore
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

    The outcomes are the first nodes, each with one choice: its targets and their probabilities.
    `stays` pairs components with the outcomes that they offer.
    """

    def __init__(
        self,
        task: Task,
        components: Components,
        exits: Mask,
        outcomes: Sequence[Sequence[tuple[int, Fraction]]],
        stays: tuple[Indices, Indices],
    ) -> None:
        arena, first = task.arena, len(outcomes)
        self._original, self._components = arena, components
        transient = components.of_state < 0
        self.node = indices(
            first
            + np.where(transient, components.count + np.cumsum(transient) - 1, components.of_state)
        )
        ends = [end for outcome in outcomes for end in outcome]
        sizes = np.append([len(outcome) for outcome in outcomes], np.ones(len(stays[0]), int))
        branch_start = np.append(arena.branch_start, arena.branches + offsets_of(sizes)[1:])
        target = np.concatenate([self.node[arena.target], indices([t for t, _ in ends]), stays[1]])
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
        self.probabilities = task.probabilities.extended([p for _, p in ends])[branch]
        self.branch = np.where(branch < arena.branches, branch, np.int32(-1))

    def lifted(self, by_node: Indices, goal: Mask) -> tuple[Indices, Mask]:
        """A choice for each state, and the goal states at which the run has settled.

        Within a component the run heads for the exit to take, or for the goal if it stays.
        """
        arena, inside, taken = self._original, self._components.inside, self.choice[by_node]
        exits = taken[taken < arena.choices]
        settled = goal & (taken >= arena.choices)[self.node]
        aims = settled | mask_of(arena.choice_state[exits], arena.states)
        heading = attractor(arena, aims, inside).choice
        choice = np.where(heading >= 0, heading, arena.first_choice(inside))
        return arena.playing(exits, choice), settled


class BestComponent:
    """The greatest expected payoff of the component in which a run stays for ever.

    `payoff` indexes `payoffs`, which begin with 0 and 1 and lie between them; at -1 the run
    may not stay.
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
        outcomes = [[(end, p) for end, p in ((LOSE, 1 - won), (WIN, won)) if p] for won in payoffs]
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
            arena, quotient.probabilities, self._safe.alive, lost, quotient.node[task.starts]
        )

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
        task = Task(chain.arena, quotient.probabilities[chain.branch], chain.own(starts))
        return task, ends, (chain.state[is_end] - self._outcomes).clip(0)
