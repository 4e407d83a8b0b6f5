"""The probability, expected size or sure verdict that a chain achieves."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from storm_window.engine import (
    Absorption,
    EventProbability,
    Payoff,
    Task,
)
from storm_window.graph.arena import Arena
from storm_window.model.probabilities import Probabilities
from storm_window.storm.components import Components, end_components
from storm_window.strategy.chain import Chain
from storm_window.strategy.verifier.clocks import longest_times, some_run_fails
from storm_window.strategy.verifier.endless import with_endless_window
from storm_window.strategy.verifier.longest import longest_windows
from storm_window.strategy.verifier.paths import reached_from, reaching, strongly_connected
from storm_window.strategy.verifier.tracking import may_fail, track
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_WINDOW_SIZE
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    Mask,
    count_up,
    indices,
    mask_of,
    members,
    offsets_of,
)
from storm_window.support.phases import phase
from storm_window.windows.signal import Objective, Signal


def _within(chain: Chain, nodes: Mask, group: Indices, signal: Signal) -> tuple[Arena, Signal]:
    """Only the edges from these nodes that stay in their group, with their signal.

    An edge whose branch is -1 is watched by no window.
    """
    graph, source = chain.graph, chain.graph.branch_state
    kept = nodes[source] & (group[source] == group[graph.target]) & (chain.branch >= 0)
    inner = Arena(graph.choice_start, offsets_of(kept)[graph.branch_start], graph.target[kept])
    return inner, signal[chain.branch[kept]]


def _tracking(chain: Chain, objectives: Sequence[Objective]) -> tuple[Chain, Mask]:
    """The chain with the windows of these objectives, and where one of them is doomed."""
    doomed = np.zeros(chain.graph.states, bool)
    for objective in objectives:
        everywhere, edges = np.ones(chain.graph.states, bool), members(chain.branch >= 0)
        graph, signal = _within(chain, everywhere, indices(everywhere), objective.signal)
        tracked = track(graph, signal, objective.size, chain.starts)
        # Where an earlier objective has failed, no edge is left. One now leads to the failure.
        graph, widths = tracked.graph, np.diff(tracked.graph.branch_start)
        ends = graph.branch_start[:-1][widths == 0]
        edge = np.append(edges, np.int32(-1))[np.insert(tracked.edge, ends, -1)]
        target = np.insert(graph.target, ends, graph.states - 1)
        graph = Arena(graph.choice_start, offsets_of(widths.clip(1)), target)
        branch = np.append(chain.branch, np.int32(-1))[edge]
        chain = Chain(graph, branch, chain.probabilities[edge], count_up(len(chain.starts)))
        doomed = doomed[tracked.node] | tracked.is_doomed
    return chain, doomed


def _spoilt(chain: Chain, objective: Objective, components: Components) -> Mask:
    """The components within which a window can fail, at the objective's size or at every size."""
    graph, signal = _within(chain, components.of_state >= 0, components.of_state, objective.signal)
    if not graph.branches:
        return np.zeros(components.count, bool)
    if objective.size is None:
        return components.meeting(with_endless_window(graph, signal, components.of_state))
    return components.meeting(may_fail(graph, signal, objective.size))


def _absorption(
    graph: Arena, probabilities: Probabilities, good: Mask, bad: Mask, starts: Indices
) -> Absorption:
    task = Task(graph, probabilities, starts)
    return Absorption(task, ~reaching(graph, bad), ~reaching(graph, good))


@phase("verify")
def probability(chain: Chain, objectives: Sequence[Objective]) -> EventProbability:
    """A run ends in a bottom component, and sees each of its paths again and again."""
    chain, doomed = _tracking(chain, [own for own in objectives if own.is_direct])
    bottoms = end_components(chain.graph)
    bad = bottoms.meeting(doomed)
    for objective in objectives:
        if objective.is_bounded or not objective.is_direct:
            bad |= _spoilt(chain, objective, bottoms)
    ends = bottoms.states_of(~bad), bottoms.states_of(bad)
    return EventProbability(_absorption(chain.graph, chain.probabilities, *ends, chain.starts))


def _reachable_part(chain: Chain) -> Chain:
    """The other nodes keep only a loop that no window watches."""
    graph = chain.graph
    reached = reached_from(graph, mask_of(chain.starts, graph.states))[graph.branch_state]
    target = np.where(reached, graph.target, graph.branch_state)
    return replace(
        chain, graph=replace(graph, target=target), branch=np.where(reached, chain.branch, -1)
    )


@phase("verify")
def holds_surely(chain: Chain, objectives: Sequence[Objective]) -> bool:
    chain = _reachable_part(chain)
    graph = chain.graph
    cycles = strongly_connected(graph)
    everything = Components(1, np.zeros(graph.states, np.int32), graph.all_choices())

    def fails(objective: Objective) -> bool:
        within = everything if objective.is_direct else cycles
        if objective.signal.clock is None:
            return bool(_spoilt(chain, objective, within).any())
        inner, signal = _within(chain, within.of_state >= 0, within.of_state, objective.signal)
        starts = chain.starts if objective.is_direct else members(within.of_state >= 0)
        return some_run_fails(inner, signal, objective.size, starts, once=objective.is_direct)

    return not any(map(fails, objectives))


def _longest_steps(chain: Chain, objective: Objective, bottoms: Components) -> Array:
    """For each bottom component, the size of its longest window; -1 if there is no bound."""
    settled = bottoms.states_of(~_spoilt(chain, objective, bottoms))
    sizes = np.full(bottoms.count, -1)
    if settled.any():
        inner, signal = _within(chain, settled, bottoms.of_state, objective.signal)
        # A lower limit first, since it allows larger weights.
        for limit in (64, 4096, MAX_WINDOW_SIZE):
            if (longest := longest_windows(inner, signal, limit)).all():
                break
        else:
            raise LimitError(f"the strategy needs a window past the limit of {MAX_WINDOW_SIZE:,}.")
        np.maximum.at(sizes, bottoms.of_state[settled], longest[settled])
    return sizes


@phase("verify")
def expected_size(chain: Chain, objective: Objective) -> Payoff:
    graph, bottoms = chain.graph, end_components(chain.graph)
    if objective.signal.clock is None:
        sizes = _longest_steps(chain, objective, bottoms)
    else:
        number = bottoms.of_state
        sizes = longest_times(*_within(chain, number >= 0, number, objective.signal), number)
    unbounded, sizes = bottoms.states_of(sizes < 0), np.append(sizes.clip(0), 0)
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
    odds = chain.probabilities.extended([*coins, Fraction(1), Fraction(1)])
    won, lost = mask_of(sinks + 1, sinks + 2), mask_of(sinks, sinks + 2)
    infinite = reaching(graph, unbounded)[chain.starts]
    tossing = _absorption(extended, odds, won, lost, chain.starts)
    return Payoff(tossing, Fraction(0), Fraction(objective.signal.sizes.of(scale)), infinite)
