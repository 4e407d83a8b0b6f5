"""This module holds finite-memory strategies as graphs, and joins them.

The nodes of such a graph are the reachable pairs of a state and a memory, so it is the Markov chain
that the strategy induces. The solvers build one for each phase of a run, such as heading for an end
component and playing within it, and `assemble` joins the phases.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain
from typing import TypeAlias

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.derived import Derived, Memory
from storm_window.mdp.graph.search import explore
from storm_window.support.numeric.arrays import (
    Indices,
    Mask,
    count_up,
    distinct_rows,
    gather_rows,
    indices,
    mask_of,
    offsets_of,
    owners,
    positions_of,
)


@dataclass(frozen=True, eq=False)
class StrategyGraph:
    """A strategy graph plays one choice in each node, and has an edge for each of its branches.

    Edges are numbered node by node, in the order of the branches. A successor or an entry of -1
    hands the run over to another strategy.

    Attributes:
        choice: The arena's choice that each node plays, which also tells the node's state.
        memory: Each node's memory, as an index into `memory_names`.
        memory_names: Memories with the same name are the same memory, and the empty name is for
            having nothing to remember.
        successor: The node that each edge leads to.
        entry: The node in which a run begins, for each state that the strategy was built from.
        chances: For a mixed strategy, the probability of each entry among those of its state. It
            is empty for a pure strategy.
    """

    arena: Arena
    choice: Indices
    memory: Indices
    memory_names: list[str]
    successor: Indices
    entry: Indices
    chances: tuple[Fraction, ...] = ()

    def remembering(self, edges: Indices, name: str) -> "StrategyGraph":
        """Return the same behaviour, with a memory of this name for one step after these edges.

        The edges are redirected to copies of their successors, which have that memory.
        """
        names = [*dict.fromkeys([*self.memory_names, name])]
        new_memory = names.index(name)
        edges = edges[self.memory[self.successor[edges]] != new_memory]
        originals, copy_of_edge = np.unique(self.successor[edges], return_inverse=True)
        successor = self.successor.copy()
        successor[edges] = len(self.choice) + copy_of_edge
        edge_start, _ = gather_rows(self.arena.branch_start, self.choice)
        _, copied_edges = gather_rows(edge_start, indices(originals))
        return replace(
            self,
            choice=np.append(self.choice, self.choice[originals]),
            memory=np.append(self.memory, np.full(len(originals), new_memory, np.int32)),
            memory_names=names,
            successor=np.append(successor, self.successor[copied_edges]),
        )

    def named(self, name: str) -> "StrategyGraph":
        """Give a name to the one memory of a memoryless strategy."""
        return replace(self, memory_names=[name])

    def in_parent(self, derived: Derived) -> "StrategyGraph":
        """Return the same strategy on the parent arena, with a product's memory added to its own.

        A branch of the parent that the derived arena lacks hands the run over.
        """
        parent = derived.parent
        choice = derived.parent_choices(self.choice)
        edge_start, edge_branch = gather_rows(self.arena.branch_start, self.choice)
        parent_edge_start, parent_edge_branch = gather_rows(parent.branch_start, choice)
        # Within one node, the numbers of an edge and of its branch differ by a constant.
        shift = parent_edge_start[:-1] - parent.branch_start[choice]
        successor = np.full(len(parent_edge_branch), -1, np.int32)
        successor[derived.branch[edge_branch] + shift[owners(edge_start)]] = self.successor
        if derived.memory is None:
            memory, names = self.memory, self.memory_names
        else:
            memory, names = self._paired_with(derived.memory)
        return StrategyGraph(parent, choice, memory, names, successor, self.entry)

    def _paired_with(self, product_memory: Memory) -> tuple[Indices, list[str]]:
        """Number and name the pairs of a product's memory and this strategy's that nodes have."""
        state = self.arena.choice_state[self.choice]
        columns = [self.memory, *(column[state] for column in product_memory.columns)]
        first_nodes, pair_of_node = distinct_rows(columns)
        names = []
        for memory, *row in zip(*(column[first_nodes].tolist() for column in columns), strict=True):
            parts = product_memory.describe(*row), self.memory_names[memory]
            names.append("; ".join(filter(None, parts)))
        return pair_of_node, names


# A synthesis builds a strategy with one entry for each of the states that it is given.
Synthesis: TypeAlias = Callable[[Indices], StrategyGraph]


def memoryless(
    arena: Arena, choice: Indices, seeds: Indices, within: Mask | None = None
) -> StrategyGraph:
    """Return the graph of the strategy that plays `choice[state]`, as far as the seeds reach.

    It hands a run over as soon as that leaves the states `within`.
    """
    reached = explore(arena, seeds, mask_of(choice[choice >= 0], arena.choices), within).order
    node_of_state = positions_of(reached, arena.states)
    played = choice[reached]
    _, edge_branch = gather_rows(arena.branch_start, played)
    successor = node_of_state[arena.target[edge_branch]]
    no_memory = np.zeros(len(played), np.int32)
    return StrategyGraph(arena, played, no_memory, [""], successor, node_of_state[seeds])


def assemble(
    arena: Arena, starts: Indices, pieces: Iterable[tuple[Mask, Synthesis]]
) -> StrategyGraph:
    """Join the strategies for the phases of a run into one, with an entry for each start.

    Each piece is the set of states that it claims, and the synthesis of its strategy. A run starts
    in the first piece that claims its state, and when it is handed over, it goes to the next one
    that does. A piece is built only from the states in which runs come to it.
    """
    # A link is an entry or an edge, and the entries come first. It is open until a piece takes it.
    links = [np.full(len(starts), -1)]
    link_count = len(starts)
    open_links = count_up(len(starts))
    open_states = starts
    taken_links: list[tuple[Indices, Indices]] = []
    choices = [indices([])]
    memories = [indices([])]
    memory_of_name = {"": 0}
    node_count = 0
    for claimed, synthesis in pieces:
        is_taken = claimed[open_states]
        if not is_taken.any():
            continue
        seeds, seed_of_link = np.unique(open_states[is_taken], return_inverse=True)
        piece = synthesis(indices(seeds))
        taken_links.append((open_links[is_taken], piece.entry[seed_of_link] + node_count))

        leaving = np.flatnonzero(piece.successor < 0)
        _, edge_branch = gather_rows(arena.branch_start, piece.choice)
        open_links = np.append(open_links[~is_taken], leaving + link_count)
        open_states = np.append(open_states[~is_taken], arena.target[edge_branch[leaving]])

        for name in piece.memory_names:
            memory_of_name.setdefault(name, len(memory_of_name))
        renumbered = indices([memory_of_name[name] for name in piece.memory_names])
        choices.append(piece.choice)
        memories.append(renumbered[piece.memory])
        links.append(piece.successor + node_count)
        node_count += len(piece.choice)
        link_count += len(piece.successor)
    if len(open_links):
        raise AssertionError("a run was handed over, and no strategy took it")
    node_of_link = indices(np.concatenate(links))
    for taken, nodes in taken_links:
        node_of_link[taken] = nodes
    return StrategyGraph(
        arena,
        np.concatenate(choices),
        np.concatenate(memories),
        list(memory_of_name),
        successor=node_of_link[len(starts) :],
        entry=node_of_link[: len(starts)],
    )


def mixed_strategy(lots: Sequence[tuple[StrategyGraph, Sequence[Fraction]]]) -> StrategyGraph:
    """Return the mixed strategy that draws one of these pure strategies at the start of a run.

    Each comes with the probability of each of its entries. The result is the disjoint union of
    their graphs, and its memory tells which one was drawn.
    """
    if len(lots) == 1:
        return lots[0][0]
    strategies = [strategy for strategy, _ in lots]
    probabilities = tuple(chain.from_iterable(of_entries for _, of_entries in lots))
    first_node = offsets_of(np.array([len(strategy.choice) for strategy in strategies]))
    memories, successors, entries = [], [], []
    names: list[str] = []
    for number, strategy in enumerate(strategies):
        memories.append(strategy.memory + len(names))
        names += [f"lot {number + 1}; {name}".rstrip("; ") for name in strategy.memory_names]
        successors.append(strategy.successor + first_node[number])
        entries.append(strategy.entry + first_node[number])
    is_pure = set(probabilities) == {1}
    return StrategyGraph(
        strategies[0].arena,
        np.concatenate([strategy.choice for strategy in strategies]),
        np.concatenate(memories),
        names,
        np.concatenate(successors),
        np.concatenate(entries),
        () if is_pure else probabilities,
    )
