"""This module computes the probability, the sure verdict and the expected size on a chain.

Almost every run of a finite Markov chain ends in a bottom strongly connected component, and takes
each finite path of it infinitely often (Baier and Katoen, Principles of Model Checking, Section
10.1). So a component is good or bad as a whole: bad if any window in it can fail. What is left is
the probability of reaching the good ones. A direct objective also depends on the way there, so for
that the chain is first multiplied with the open windows.

In the chains here, an edge whose branch is -1 is watched by no window.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from storm_window.engine import Absorption, EventProbability, Payoff, Task
from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.probabilities import Probabilities
from storm_window.storm.components import Components, end_components
from storm_window.strategy.chain import Chain
from storm_window.strategy.verifier.clocks import longest_times, some_run_fails
from storm_window.strategy.verifier.endless import with_endless_window
from storm_window.strategy.verifier.longest import longest_windows
from storm_window.strategy.verifier.paths import (
    reached_from,
    reaching,
    strongly_connected,
    with_edges,
)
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


@phase("verify")
def probability(chain: Chain, objectives: Sequence[Objective]) -> EventProbability:
    """Return the probability, from each start, that a run keeps all the objectives."""
    doomed = np.zeros(chain.graph.states, bool)
    for objective in objectives:
        if objective.is_direct:
            chain, doomed = _with_windows(chain, doomed, objective)
    return probability_of_the_rest(chain, doomed, objectives)


def probability_of_the_rest(
    chain: Chain, doomed: Mask, objectives: Sequence[Objective]
) -> EventProbability:
    """Return the same on a chain that follows the direct windows, and is `doomed` if one fails."""
    bottoms = end_components(chain.graph)
    is_bad = bottoms.meeting(doomed)
    for objective in objectives:
        if objective.is_bounded or not objective.is_direct:
            is_bad |= _with_failures(chain, objective, bottoms)
    good = bottoms.states_of(~is_bad)
    bad = bottoms.states_of(is_bad)
    if chain.draws is not None:
        chain = chain.in_two_hops()
        good, bad = (mask_of(members(nodes), chain.graph.states) for nodes in (good, bad))
    return EventProbability(_absorption(chain.graph, chain.probabilities, good, bad, chain.starts))


@phase("verify")
def holds_surely(chain: Chain, objectives: Sequence[Objective]) -> bool:
    """Say whether every run keeps all the objectives, also those of probability 0.

    For a direct objective no reachable window may fail. For the others none may fail within a
    strongly connected component, bottom or not, since a run could repeat it for ever.
    """
    chain = _reachable_part(chain)
    graph = chain.graph
    cycles = strongly_connected(graph)
    everything = Components(1, np.zeros(graph.states, np.int32), graph.all_choices())

    def fails(objective: Objective) -> bool:
        is_direct = objective.is_direct
        components = everything if is_direct else cycles
        if objective.signal.clock is None:
            return bool(_with_failures(chain, objective, components).any())
        inner, signal = _within(chain, components.of_state, objective.signal)
        starts = chain.starts if is_direct else members(components.of_state >= 0)
        return some_run_fails(inner, signal, objective.fixed_size, starts, once=is_direct)

    return not any(map(fails, objectives))


@phase("verify")
def expected_size(chain: Chain, objective: Objective) -> Payoff:
    """Return the expectation, from each start, of the least size with which a run keeps FW.

    That size is the one of the longest window in the run's bottom component. To make its
    expectation a probability, a component of size k tosses a coin that wins with k / scale.
    """
    graph = chain.graph
    bottoms = end_components(graph)
    if objective.signal.clock is None:
        sizes = _longest_steps(chain, objective, bottoms)
    else:
        inner, signal = _within(chain, bottoms.of_state, objective.signal)
        sizes = longest_times(inner, signal, bottoms.of_state)
    is_infinite = reaching(graph, bottoms.states_of(sizes < 0))[chain.starts]
    size_at = np.append(sizes.clip(0), 0)[bottoms.of_state]
    scale = int(size_at.max()) + 1
    winning = _tossing_coins(chain, bottoms.of_state >= 0, size_at, scale)
    return Payoff(winning, Fraction(0), Fraction(objective.signal.sizes.of(scale)), is_infinite)


def _within(chain: Chain, component: Indices, signal: Signal) -> tuple[Arena, Signal]:
    """Return the watched edges that stay in a component, and their signal. -1 is no component."""
    graph = chain.graph
    of_source = component[graph.branch_state]
    kept = (of_source >= 0) & (of_source == component[graph.target]) & (chain.branch >= 0)
    return with_edges(graph, kept), signal[chain.branch[kept]]


def _with_windows(chain: Chain, doomed: Mask, objective: Objective) -> tuple[Chain, Mask]:
    """Return the product with an objective's open windows, and its doomed nodes.

    Those are the nodes that were `doomed` before, and those where a window of this objective is.
    """
    is_watched = chain.branch >= 0
    signal = objective.signal[chain.branch[is_watched]]
    tracked = track(with_edges(chain.graph, is_watched), signal, objective.size, chain.starts)
    product = tracked.graph
    # Where an earlier objective has failed, no edge is left. Add one that leads to the failure.
    widths = np.diff(product.branch_start)
    dead_ends = product.branch_start[:-1][widths == 0]
    target = np.insert(product.target, dead_ends, product.states - 1)
    graph = Arena(product.choice_start, offsets_of(widths.clip(1)), target)
    edge = np.append(members(is_watched), np.int32(-1))[np.insert(tracked.edge, dead_ends, -1)]
    with_windows = chain.followed_by(graph, edge, count_up(len(chain.starts)))
    return with_windows, doomed[tracked.node] | tracked.is_doomed


def _with_failures(chain: Chain, objective: Objective, components: Components) -> Mask:
    """Return the components within which a window can fail: at its size, or else at every size."""
    graph, signal = _within(chain, components.of_state, objective.signal)
    if not graph.branches:
        return np.zeros(components.count, bool)
    if objective.size is None:
        return components.meeting(with_endless_window(graph, signal, components.of_state))
    return components.meeting(may_fail(graph, signal, objective.size))


def _absorption(
    graph: Arena, probabilities: Probabilities, good: Mask, bad: Mask, starts: Indices
) -> Absorption:
    """Return the event of ending in a good node. Every bottom component must be good or bad."""
    task = Task(graph, probabilities, starts)
    return Absorption(task, won=~reaching(graph, bad), lost=~reaching(graph, good))


def _reachable_part(chain: Chain) -> Chain:
    """Return the chain in which the nodes that no run reaches have only unwatched loops."""
    graph = chain.graph
    source = graph.branch_state
    is_reached = reached_from(graph, mask_of(chain.starts, graph.states))[source]
    looping = replace(graph, target=np.where(is_reached, graph.target, source))
    return replace(chain, graph=looping, branch=np.where(is_reached, chain.branch, -1))


def _longest_steps(chain: Chain, objective: Objective, bottoms: Components) -> Array:
    """Return the steps of the longest window in each bottom component, or -1 if none is longest."""
    is_bounded = bottoms.states_of(~_with_failures(chain, objective, bottoms))
    sizes = np.full(bottoms.count, -1)
    if not is_bounded.any():
        return sizes
    inner, signal = _within(chain, np.where(is_bounded, bottoms.of_state, -1), objective.signal)
    # A lower limit comes first, since it allows larger weights.
    for limit in (64, 4096, MAX_WINDOW_SIZE):
        longest = longest_windows(inner, signal, limit)
        if longest.all():
            np.maximum.at(sizes, bottoms.of_state[is_bounded], longest[is_bounded])
            return sizes
    raise LimitError(f"the strategy needs a window past the limit of {MAX_WINDOW_SIZE:,}.")


def _tossing_coins(chain: Chain, tosses: Mask, size_at: Array, scale: int) -> Absorption:
    """Return the event of winning, if a run stops where it `tosses` and wins with size / scale.

    The chain gets a node for the coin of each size, and then two sinks: the loss and the win.
    """
    graph = chain.graph
    source = graph.branch_state
    sizes, coin = np.unique(size_at, return_inverse=True)
    loss = graph.states + len(sizes)
    win = loss + 1
    redirected = np.where(tosses[source], graph.states + coin[source], graph.target)
    extended = Arena(
        count_up(win + 2),
        offsets_of(np.concatenate([np.diff(graph.branch_start), [2] * len(sizes), [1, 1]])),
        indices(np.concatenate([redirected, [loss, win] * len(sizes), [loss, win]])),
    )
    faces = [Fraction(share, scale) for size in sizes.tolist() for share in (scale - size, size)]
    probabilities = chain.probabilities.extended([*faces, Fraction(1), Fraction(1)])
    won = mask_of(win, extended.states)
    lost = mask_of(loss, extended.states)
    return _absorption(extended, probabilities, won, lost, chain.starts)
