"""Where a run can end in the product of several parts' monitors, and what it then gets.

Each maximal end component offers one ending for each set of parts that some end component in it
fails, with the best long-run average there.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from storm_window.engine import (
    Averaging,
    Task,
    WeightedMdp,
)
from storm_window.graph.attractors import Subgame
from storm_window.graph.derived import Derived, part_of
from storm_window.graph.strategies import StrategyGraph, memoryless
from storm_window.model.weights import Weights
from storm_window.solving import priorities
from storm_window.solving.stalling import Pair, recorded
from storm_window.storm.components import Components, end_components
from storm_window.support.numeric.arrays import Array, Indices, Mask, indices


@dataclass(frozen=True, eq=False)
class Offers:
    """Disjoint end components that fail the same parts, given as bits."""

    failed: int
    part: Derived
    # The offer of each of the part's states, and the maximal end component of each offer.
    of_state: Indices
    component: Indices

    def averaging(self, task: Task, weights: Weights) -> Averaging:
        return Averaging(WeightedMdp.of(task, weights).on(self.part), self.of_state)

    def staying(self, choice: Indices, seeds: Indices) -> StrategyGraph:
        return memoryless(self.part.arena, choice, self.part.own(seeds)).in_parent(self.part)

    def failing(self, task: Task, failures: Sequence[Mask], seeds: Indices) -> StrategyGraph:
        """Stay, and visit each of these sets again and again."""
        part, inner = self.part, task.on(self.part, self.part.own(seeds))
        pairs = [Pair(np.ones(part.arena.states, bool), own[part.state]) for own in failures]
        record, ranks = recorded(part.arena, pairs, inner.starts, task.max_states, "waits to fail")
        optimum = priorities.optimum(inner.on(record.product, record.starts), ranks, maximise=True)
        return optimum.strategy().in_parent(record.product).in_parent(part)


def offers_in(
    task: Task, components: Components, bits: Array, must_keep: int, must_fail: int
) -> Iterator[Offers]:
    """`bits` holds the parts that fail at each state."""
    arena = task.arena
    present = int(np.bitwise_or.reduce(bits[components.of_state >= 0]))
    # An end component that fails just some parts lies in a maximal one that avoids the others.
    for failed in range(present + 1):
        if failed & ~present or failed & must_keep or must_fail & ~failed:
            continue
        usable = Subgame(arena, components.inside).remove(bits & ~failed != 0).choices()
        if not usable.any():
            continue
        part = part_of(arena, usable)
        # A component that has lost no choice is an end component as it stands.
        is_cut = components.meeting(arena.choice_state[components.inside & ~usable])
        number, inside = components.of_state[part.state], part.arena.all_choices()
        if is_cut[number].any():
            inner = end_components(part.arena)
            number, inside = inner.of_state, inner.inside
        seen = np.zeros(number.max() + 2, np.int64)
        np.bitwise_or.at(seen, number, bits[part.state])
        inside = inside & (seen == failed)[number][part.arena.choice_state]
        if inside.any():
            own = part_of(part.arena, inside)
            _, first, of_state = np.unique(
                number[own.state], return_index=True, return_inverse=True
            )
            part = part.then(own)
            yield Offers(failed, part, indices(of_state), components.of_state[part.state[first]])
