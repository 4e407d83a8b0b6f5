"""This module finds the end components in which a run can stay, sorted by the parts that it fails.

In the product with all monitors, a run that stays in an end component and visits all of it fails
exactly the parts that have a failed node there. One MEC can hold such components for several sets
of parts, and the scheduler picks among them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from storm_window.checking.objectives.parity import parity_probability
from storm_window.checking.products.zeno import StreettPair, with_appearance_record
from storm_window.engine import Aim, Averaging, Task, WeightedMdp
from storm_window.mdp.graph.attractors import Subgame
from storm_window.mdp.graph.derived import Derived, sub_arena
from storm_window.mdp.graph.strategies import StrategyGraph, memoryless
from storm_window.mdp.weights import Weights
from storm_window.storm.components import Components, end_components
from storm_window.support.numeric.arrays import Array, Indices, Mask, indices


@dataclass(frozen=True, eq=False)
class Accepting:
    """These are disjoint end components that all accept the same parts, and fail the others.

    Attributes:
        failed: The parts that they fail, as bits.
        part: Their union.
        of_state: For each state of the union, the number of its end component.
        mec: For each of these end components, the MEC that holds it.
    """

    failed: int
    part: Derived
    of_state: Indices
    mec: Indices

    def fails(self, part: int) -> bool:
        return bool(self.failed >> part & 1)

    def averaging(self, task: Task, weights: Weights) -> Averaging:
        return Averaging(WeightedMdp.of(task, weights).on(self.part), self.of_state)

    def staying(self, choice: Indices, seeds: Indices) -> StrategyGraph:
        """Stay in the end components by these choices of theirs."""
        return memoryless(self.part.arena, choice, self.part.from_parent(seeds)).in_parent(
            self.part
        )

    def failing(self, task: Task, failures: Sequence[Mask], seeds: Indices) -> StrategyGraph:
        """Stay in the end components, and visit each of these sets of nodes again and again."""
        part, within = self.part, task.on(self.part, self.part.from_parent(seeds))
        always = np.ones(part.arena.states, bool)
        pairs = [StreettPair(always, failed[part.state]) for failed in failures]
        record, priorities = with_appearance_record(
            part.arena, pairs, within.starts, task.max_states, "waits to fail"
        )
        optimum = parity_probability(within.on(record.product, record.starts), priorities, Aim.MAX)
        return optimum.strategy().in_parent(record.product).in_parent(part)


def product_mecs(product: Derived) -> Components:
    """Return the MECs of a product whose nodes have all the choices of their states.

    Each projects onto an end component of the parent, so only the nodes above those are searched.
    """
    arena, parent = product.arena, product.parent
    if arena is parent:
        return end_components(arena)
    stays = end_components(parent).inside[parent.branch_choice]
    candidates = stays[product.branch[arena.branch_start[:-1]]]
    above = sub_arena(arena, candidates)
    mecs = end_components(above.arena)
    of_state, inside = np.full(arena.states, -1, np.int32), np.zeros(arena.choices, bool)
    of_state[above.state], inside[candidates] = mecs.of_state, mecs.inside
    return Components(mecs.count, of_state, inside)


def accepting_components(
    task: Task, mecs: Components, failed_at: Array, must_keep: int, must_fail: int
) -> Iterator[Accepting]:
    """Yield the maximal end components for each set of parts that one can fail.

    `failed_at` has the parts that fail at each state. It and the other two sets are bits.
    """
    all_mecs = sub_arena(task.arena, mecs.inside)
    arena, failed_at = all_mecs.arena, failed_at[all_mecs.state]
    mecs = Components(mecs.count, mecs.of_state[all_mecs.state], arena.all_choices())
    can_fail = int(np.bitwise_or.reduce(failed_at))
    for failed in range(can_fail + 1):
        if failed & ~can_fail or failed & must_keep or must_fail & ~failed:
            continue
        # An end component that fails just these parts lies in a maximal one that avoids the others.
        usable = Subgame(arena).remove(failed_at & ~failed != 0).choices()
        if not usable.any():
            continue
        avoiding = sub_arena(arena, usable)
        # A MEC that has lost no choice is an end component as it stands.
        has_lost_a_choice = mecs.meeting(arena.choice_state[~usable])
        number, inside = mecs.of_state[avoiding.state], avoiding.arena.all_choices()
        if has_lost_a_choice[number].any():
            smaller = end_components(avoiding.arena)
            number, inside = smaller.of_state, smaller.inside
        failed_in = np.zeros(number.max() + 2, np.int64)
        np.bitwise_or.at(failed_in, number, failed_at[avoiding.state])
        inside = inside & (failed_in == failed)[number][avoiding.arena.choice_state]
        if inside.any():
            exact = sub_arena(avoiding.arena, inside)
            _, first, of_state = np.unique(
                number[exact.state], return_index=True, return_inverse=True
            )
            union = avoiding.then(exact)
            mec = mecs.of_state[union.state[first]]
            yield Accepting(failed, all_mecs.then(union), indices(of_state), mec)
