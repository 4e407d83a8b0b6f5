"""The probability, expected size or sure verdict that a chain achieves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.model.probabilities import Probabilities
from storm_window.storm.components import Components, end_components
from storm_window.storm.reachability import Reachability
from storm_window.storm.values import Values
from storm_window.strategy.machine import MealyMachine
from storm_window.strategy.verifier.endless import with_endless_window
from storm_window.strategy.verifier.windows import (
    longest_windows,
    may_fail,
    reached_from,
    reaching,
    track,
)
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_WINDOW_SIZE
from storm_window.support.numeric.arrays import (
    Indices,
    Mask,
    count_up,
    indices,
    mask_of,
    offsets_of,
)
from storm_window.support.phases import phase
from storm_window.windows.signal import Objective, Signal


@dataclass(frozen=True, eq=False)
class Chain:
    graph: Arena
    # The model's branch behind each edge; -1 once a direct objective has failed.
    branch: Indices
    starts: Indices

    @staticmethod
    def of(machine: MealyMachine) -> "Chain":
        return Chain(machine.graph, machine.branch, machine.entry_of_state[machine.model.initial])

    def within(self, nodes: Mask, group: Indices, signal: Signal) -> tuple[Arena, Signal]:
        """Only the edges from these nodes that stay in their group, with their signal."""
        graph, source = self.graph, self.graph.branch_state
        kept = nodes[source] & (group[source] == group[graph.target]) & (self.branch >= 0)
        inner = Arena(graph.choice_start, offsets_of(kept)[graph.branch_start], graph.target[kept])
        return inner, signal[self.branch[kept]]

    @property
    def lost(self) -> Mask:
        return mask_of(self.graph.branch_state[self.branch < 0], self.graph.states)


def _tracking(chain: Chain, objective: Objective) -> tuple[Chain, Mask]:
    tracked = track(chain.graph, objective.signal[chain.branch], objective.size, chain.starts)
    branch = np.append(chain.branch, np.int32(-1))[tracked.edge]
    return Chain(tracked.graph, branch, count_up(len(chain.starts))), tracked.is_clear


def _spoilt(chain: Chain, objective: Objective, components: Components) -> Mask:
    """The components within which a window can fail, at the objective's size or at every size."""
    graph, signal = chain.within(components.of_state >= 0, components.of_state, objective.signal)
    if not graph.branches:
        return np.zeros(components.count, bool)
    if objective.size is None:
        return components.meeting(with_endless_window(graph, signal, components.of_state))
    return components.meeting(may_fail(graph, signal, objective.size))


def _reachability(
    graph: Arena, probabilities: Probabilities, good: Mask, bad: Mask, starts: Indices
) -> Reachability:
    return Reachability(graph, probabilities, ~reaching(graph, bad), ~reaching(graph, good), starts)


@phase("verify")
def probability(machine: MealyMachine, objectives: Sequence[Objective]) -> Values:
    """A run ends in a bottom component, and sees each of its paths again and again."""
    chain, probabilities, is_clear = Chain.of(machine), machine.model.probabilities, None
    for objective in objectives:
        if objective.is_direct:
            chain, is_clear = _tracking(chain, objective)
    bottoms = end_components(chain.graph)
    bad = bottoms.meeting(chain.lost)
    for objective in objectives:
        if objective.kind != "DFW":
            bad |= _spoilt(chain, objective, bottoms)
        if objective.kind == "DBW" and is_clear is not None:
            bad |= ~bottoms.meeting(is_clear)
    ends = bottoms.states_of(~bad), bottoms.states_of(bad)
    return Values(_reachability(chain.graph, probabilities[chain.branch], *ends, chain.starts))


def _reachable_part(chain: Chain) -> Chain:
    """The other nodes keep only a loop that no window watches."""
    graph = chain.graph
    reached = reached_from(graph, mask_of(chain.starts, graph.states))[graph.branch_state]
    target = np.where(reached, graph.target, graph.branch_state)
    return Chain(replace(graph, target=target), np.where(reached, chain.branch, -1), chain.starts)


@phase("verify")
def holds_surely(machine: MealyMachine, objectives: Sequence[Objective]) -> bool:
    chain = _reachable_part(Chain.of(machine))
    graph = chain.graph
    # With a choice for each edge, the end components are the strongly connected ones.
    cycles = end_components(Arena(graph.branch_start, count_up(graph.branches + 1), graph.target))
    everything = Components(1, np.zeros(graph.states, np.int32), graph.all_choices())
    return not any(
        _spoilt(chain, g, everything if g.is_direct else cycles).any() for g in objectives
    )


@phase("verify")
def expected_size(machine: MealyMachine, objective: Objective) -> Values:
    chain, probabilities = Chain.of(machine), machine.model.probabilities
    graph, bottoms = chain.graph, end_components(chain.graph)
    unbounded = bottoms.states_of(_spoilt(chain, objective, bottoms))
    settled = (bottoms.of_state >= 0) & ~unbounded
    sizes = np.ones(bottoms.count + 1, np.int64)
    if settled.any():
        inner, signal = chain.within(settled, bottoms.of_state, objective.signal)
        # A lower limit first, since it allows larger weights.
        for limit in (64, 4096, MAX_WINDOW_SIZE):
            if (longest := longest_windows(inner, signal, limit)).all():
                break
        else:
            raise LimitError(f"the strategy needs a window past the limit of {MAX_WINDOW_SIZE:,}.")
        np.maximum.at(sizes, bottoms.of_state[settled], longest[settled])
    # In a bottom component of size k, toss a coin that wins with probability k / (most + 1).
    scale, ends = int(sizes.max()) + 1, bottoms.of_state >= 0
    distinct, kind = np.unique(sizes[bottoms.of_state], return_inverse=True)
    coins = [Fraction(n, scale) for size in distinct.tolist() for n in (scale - size, size)]
    first_coin, sinks = graph.states, graph.states + len(distinct)
    redirected = np.where(
        ends[graph.branch_state], first_coin + kind[graph.branch_state], graph.target
    )
    extended = Arena(
        count_up(sinks + 3),
        offsets_of(np.concatenate([np.diff(graph.branch_start), [2] * len(distinct), [1, 1]])),
        indices(np.concatenate([redirected, [sinks, sinks + 1] * (len(distinct) + 1)])),
    )
    odds = probabilities[chain.branch].extended([*coins, Fraction(1), Fraction(1)])
    won, lost = mask_of(sinks + 1, sinks + 2), mask_of(sinks, sinks + 2)
    infinite = reaching(graph, unbounded)[chain.starts]
    return Values(_reachability(extended, odds, won, lost, chain.starts), 0, scale, infinite)
