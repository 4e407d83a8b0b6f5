"""This module finds where `fails`, `failing` and `outage` hold on a strategy's chain.

The chain is multiplied with the memory of one `Definition` after another.
"""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.strategy.chain import Chain
from storm_window.strategy.verifier.definition import Definition
from storm_window.strategy.verifier.layers import explored
from storm_window.strategy.verifier.open_windows import SomeDefinition, definition_of
from storm_window.support.numeric.arrays import Mask, count_up, gather_rows
from storm_window.support.phases import phase
from storm_window.windows.signal import Watch

# A definition's memory is this once `fails` holds.
_LOST = object()


class MarkedChain(NamedTuple):
    """A marked chain comes with the nodes at which each failure holds, by the failure's name."""

    chain: Chain
    holds: dict[str, Mask]

    def times(self, definition: SomeDefinition) -> tuple["MarkedChain", Mask]:
        """Return the product with a definition, and the nodes that a failing step leads to."""
        chain, graph = self.chain, self.chain.graph
        starts, node, is_failing, successor = explored(graph, definition, chain.starts)
        first_edge, edges = gather_rows(graph.branch_start, node)
        product = Arena(count_up(len(node) + 1), first_edge, successor)
        followed = chain.followed_by(product, edges, starts)
        holds = {name: marks[node] for name, marks in self.holds.items()}
        return MarkedChain(followed, holds), is_failing


def _for_ever_after(definition: SomeDefinition) -> SomeDefinition:
    """Return the definition under which every step fails, from the first that does under this."""

    def step(memory: Hashable, letter: int) -> tuple[Hashable, bool]:
        following, has_failed = (
            (memory, True) if memory is _LOST else definition.step(memory, letter)
        )
        return _LOST if has_failed else following, has_failed

    return definition._replace(step=step)


@phase("verify")
def marked_chain(chain: Chain, watches: Mapping[str, Watch]) -> MarkedChain:
    """Return a product of the chain on which each of these failures is a set of nodes."""
    marked = MarkedChain(chain, {})
    for name, watch in watches.items():
        is_once = not watch.counts_every_window
        marked.holds[name] = np.zeros(marked.chain.graph.states, bool)
        for objective in watch.objectives:
            signal = objective.signal[marked.chain.branch]
            definition = definition_of(signal, objective.fixed_size, until_the_first=is_once)
            marked, failing = marked.times(_for_ever_after(definition) if is_once else definition)
            marked.holds[name] |= failing
        if watch.word == "outage":
            graph = marked.chain.graph
            # The memory is whether the position before was failing.
            now = marked.holds[name][graph.target]
            spells = Definition(now, False, lambda was, is_: (bool(is_), bool(is_ and not was)))
            marked, beginning = marked.times(spells)
            marked.holds[name] = beginning
    return marked
