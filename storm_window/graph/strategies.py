"""Pure finite-memory strategies, as graphs whose nodes are the reachable (state, memory) pairs.

Such a graph is the Markov chain that the strategy induces. The solvers build one for each phase of
a run, such as heading for an end component and playing within it, and `assemble` joins them.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.graph.derived import Derived
from storm_window.graph.search import explore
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
    """Each node has a choice, and an edge for each of that choice's branches.

    An edge or entry of -1 hands the run over to another strategy. Memories with the same name
    are the same memory, and the empty name is for having nothing to remember.
    """

    arena: Arena
    choice: Indices
    memory: Indices
    memory_names: list[str]
    successor: Indices
    entry: Indices
    # For a lottery, the chance of each entry among those of its state.
    chances: tuple[Fraction, ...] = ()

    def remembering(self, edges: Indices, name: str) -> "StrategyGraph":
        """The same behaviour, but with a memory of this name for one step after these edges."""
        names = [*dict.fromkeys([*self.memory_names, name])]
        edges = edges[self.memory[self.successor[edges]] != names.index(name)]
        originals, copy = np.unique(self.successor[edges], return_inverse=True)
        successor = self.successor.copy()
        successor[edges] = len(self.choice) + copy
        copied = gather_rows(
            gather_rows(self.arena.branch_start, self.choice)[0], indices(originals)
        )[1]
        return replace(
            self,
            choice=np.append(self.choice, self.choice[originals]),
            memory=np.append(self.memory, np.full(len(originals), names.index(name), np.int32)),
            memory_names=names,
            successor=np.append(successor, self.successor[copied]),
        )

    def named(self, name: str) -> "StrategyGraph":
        return replace(self, memory_names=[name])

    def in_parent(self, derived: Derived) -> "StrategyGraph":
        """The same strategy on the parent arena, with the derived arena's memory as its own."""
        edge_start, own_branch = gather_rows(self.arena.branch_start, self.choice)
        parent, branch = derived.parent, derived.branch[own_branch]
        choice = derived.parent_choices(self.choice)
        parent_start, parent_branch = gather_rows(parent.branch_start, choice)
        successor = np.full(len(parent_branch), -1, np.int32)
        shift = parent_start[:-1] - parent.branch_start[choice]
        successor[branch + shift[owners(edge_start)]] = self.successor
        memory, names = self.memory, self.memory_names
        if derived.memory is not None:
            node = self.arena.choice_state[self.choice]
            columns = [memory, *(column[node] for column in derived.memory.columns)]
            first, memory = distinct_rows(columns)
            rows = zip(*(column[first].tolist() for column in columns), strict=True)
            describe = derived.memory.describe
            names = ["; ".join(filter(None, (describe(*row), names[own]))) for own, *row in rows]
        return StrategyGraph(parent, choice, memory, names, successor, self.entry)


# Gives the strategy from some states.
Synthesis: TypeAlias = Callable[[Indices], StrategyGraph]


def memoryless(
    arena: Arena, choice: Indices, seeds: Indices, within: Mask | None = None
) -> StrategyGraph:
    """Play one choice in each state, for as long as the run stays within some states."""
    reached = explore(arena, seeds, mask_of(choice[choice >= 0], arena.choices), within).order
    node, chosen = positions_of(reached, arena.states), choice[reached]
    successor = node[arena.target[gather_rows(arena.branch_start, chosen)[1]]]
    return StrategyGraph(
        arena, chosen, np.zeros(len(chosen), np.int32), [""], successor, node[seeds]
    )


def assemble(
    arena: Arena, starts: Indices, pieces: Iterable[tuple[Mask, Synthesis]]
) -> StrategyGraph:
    """Join strategies. A run that is handed over goes to the next piece that claims its state."""
    nothing = indices([])
    choices, memories, links, handed_over = [nothing], [nothing], [np.full(len(starts), -1)], []
    names = {"": 0}
    nodes, slots = 0, len(starts)
    open_slot, open_state = count_up(len(starts)), starts
    for claims, synthesis in pieces:
        taken = claims[open_state]
        if not taken.any():
            continue
        seeds, seed_of_slot = np.unique(open_state[taken], return_inverse=True)
        strategy = synthesis(indices(seeds))
        handed_over.append((open_slot[taken], strategy.entry[seed_of_slot] + nodes))
        leaving = np.flatnonzero(strategy.successor < 0)
        target = arena.target[gather_rows(arena.branch_start, strategy.choice)[1][leaving]]
        open_slot = np.append(open_slot[~taken], leaving + slots)
        open_state = np.append(open_state[~taken], target)
        shared = indices([names.setdefault(name, len(names)) for name in strategy.memory_names])
        choices.append(strategy.choice)
        memories.append(shared[strategy.memory])
        links.append(strategy.successor + nodes)
        nodes, slots = nodes + len(strategy.choice), slots + len(strategy.successor)
    if len(open_slot):
        raise AssertionError("a run was handed over, and no strategy took it")
    link = indices(np.concatenate(links))
    for slot, node in handed_over:
        link[slot] = node
    entry, successor = link[: len(starts)], link[len(starts) :]
    return StrategyGraph(
        arena, np.concatenate(choices), np.concatenate(memories), [*names], successor, entry
    )


def drawn(lots: Sequence[tuple[StrategyGraph, Sequence[Fraction]]]) -> StrategyGraph:
    """A lottery among whole strategies, each with the chances of its entries."""
    strategies, chances = (
        [own for own, _ in lots],
        tuple(chance for _, own in lots for chance in own),
    )
    if len(lots) == 1:
        return strategies[0]
    nodes = offsets_of(np.array([len(own.choice) for own in strategies]))
    memories = offsets_of(np.array([len(own.memory_names) for own in strategies]))
    return StrategyGraph(
        strategies[0].arena,
        np.concatenate([own.choice for own in strategies]),
        np.concatenate([own.memory + memories[n] for n, own in enumerate(strategies)]),
        [
            f"lot {n}; {name}".rstrip("; ")
            for n, own in enumerate(strategies, 1)
            for name in own.memory_names
        ],
        np.concatenate([own.successor + nodes[n] for n, own in enumerate(strategies)]),
        np.concatenate([own.entry + nodes[n] for n, own in enumerate(strategies)]),
        () if {*chances} == {1} else chances,
    )
