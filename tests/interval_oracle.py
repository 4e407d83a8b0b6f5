"""Interval models by their corners: slow, exact, and free of the package's code.

They are the models of `oracle.py`, with a pair of ends in place of each probability. Nature tries
every corner of a choice, where the package sorts. A player's aim is the function `max` or `min`.
"""

import functools
import itertools
import math
from fractions import Fraction

import oracle
from oracle import Mdp


@functools.cache
def corners(intervals):
    """The distributions in which all branches but one are at an end of their interval."""
    found = set()
    for free, (lower, upper) in enumerate(intervals):
        for ends in itertools.product(*intervals[:free], *intervals[free + 1 :]):
            if lower <= 1 - sum(ends) <= upper:
                found.add(tuple(map(Fraction, (*ends[:free], 1 - sum(ends), *ends[free:]))))
    return sorted(found)


def with_intervals(mdp, interval_around):
    moves = [[[(t, interval_around(p), w) for t, p, w in c] for c in own] for own in mdp.moves]
    return Mdp(moves, mdp.priority)


def widened(mdp, share):
    return with_intervals(mdp, lambda p: (p * (1 - share), min(p * (1 + share), 1)))


def _best_corner(choice, value, nature):
    """Nature's best expectation, and its corner. A branch is (target, ends) or has a weight too."""
    worth = [value[target] + sum(weight) for target, _, *weight in choice]
    options = corners(tuple(branch[1] for branch in choice))
    return nature((sum(p * w for p, w in zip(c, worth, strict=True)), c) for c in options)


def _against(policy, payoff, nature):
    """The values of a policy against nature's best reply. At None a run stops for its payoff."""
    picks = {node: corners(tuple(b[1] for b in c))[0] for node, c in policy.items() if c}
    while True:
        rows = {node: {} for node in policy}
        constant = {node: Fraction(0 if policy[node] else payoff.get(node, 0)) for node in policy}
        for node, corner in picks.items():
            for (target, _, *weight), probability in zip(policy[node], corner, strict=True):
                rows[node][target] = rows[node].get(target, 0) + probability
                constant[node] += probability * sum(weight)
        value = oracle.evaluate(rows, constant)
        replies = {node: _best_corner(policy[node], value, nature) for node in picks}
        better = {node: c for node, (worth, c) in replies.items() if worth != value[node]}
        if not better:
            return value
        picks |= better


def reach(graph, sets, nature):
    """The greatest probability of reaching one of the sets from the first node."""
    payoff = {node: 1 for nodes in sets for node in nodes}
    policy = dict.fromkeys(graph)
    while True:
        value, improved = _against(policy, payoff, nature), False
        for node, choices in graph.items():
            worths = [_best_corner(choice, value, nature)[0] for choice in choices]
            if max(worths) > value[node]:
                policy[node], improved = choices[worths.index(max(worths))], True
        if not improved:
            return value[next(iter(graph))]


def _other(aim):
    return min if aim is max else max


def probability(mdp, specs, scheduler, nature):
    return oracle.probability_by(
        mdp,
        specs,
        scheduler is max,
        reach=functools.partial(reach, nature=nature),
        reach_to_lose=functools.partial(reach, nature=_other(nature)),
    )


def eventually(mdp, goal, scheduler, nature):
    graph = oracle.plain(mdp)
    graph |= {state: [[(state, (1, 1))]] for state in goal}
    if scheduler is max:
        return reach(graph, [goal], nature)
    return 1 - reach(graph, oracle.end_components(graph, set(graph) - goal), _other(nature))


def within(mdp, steps, scheduler, nature, goal=None):
    """The probability of reaching the goal in so many steps or, without one, their sum."""
    choices = dict(enumerate(mdp.moves)) if goal is None else oracle.plain(mdp)
    value = {state: Fraction(state in (goal or ())) for state in choices}
    for _ in range(steps):
        value = {
            state: value[state]
            if state in (goal or ())
            else scheduler(_best_corner(choice, value, nature)[0] for choice in own)
            for state, own in choices.items()
        }
    return value[0]


def sum_until(mdp, goal, scheduler, nature):
    """The expected sum until the goal, over all memoryless schedulers."""

    def value(chain):
        graph = oracle.plain(chain) | {state: [] for state in goal}
        reached = oracle.reachable(graph, 0)
        if not all(oracle.reachable(graph, state) & goal for state in reached):
            return math.inf
        policy = {state: None if state in goal else chain.moves[state][0] for state in reached}
        return _against(policy, {}, nature)[0]

    return scheduler(map(value, oracle.memoryless(mdp)))
