"""Costs, failures as events, and best numbers from their definitions, for very small models.

A graph is as in `oracle`. `paid(node, choice, branch)` gives a step's weight.
"""

import itertools
import math
from fractions import Fraction

import timed_oracle
from oracle import Mdp, best_payoff, end_components, evaluate, memoryless, plain, reachable
from scipy.optimize import linprog


def _rows(chain, states):
    rows = {state: {} for state in range(len(chain.moves))}
    for state in states:
        for target, chance, _ in chain.moves[state][0]:
            rows[state][target] = rows[state].get(target, 0) + chance
    return rows


def _total(chain, states, weigh):
    """The expected sum from each state, for as long as the run stays among these."""
    costs = {
        state: sum(p * weigh(t, w) for t, p, w in moves[0]) if state in states else Fraction(0)
        for state, moves in enumerate(chain.moves)
    }
    return evaluate(_rows(chain, states), costs)


def until(chain, goal, through):
    states = set(through) - set(goal)
    return 1 if 0 in goal else _total(chain, states, lambda target, _: target in goal)[0]


def cost_until(chain, goal, weigh):
    everywhere = range(len(chain.moves))
    if until(chain, goal, everywhere) < 1:
        return math.inf
    hopeful = {s for s in everywhere if reachable(plain(chain), s) & goal} - goal
    return _total(chain, hopeful, lambda _, weight: weigh(weight))[0]


def discounted(chain, factor, weigh):
    everywhere = range(len(chain.moves))
    rows = {
        s: {t: p * factor for t, p in row.items()} for s, row in _rows(chain, everywhere).items()
    }
    return evaluate(rows, {s: sum(p * weigh(w) for _, p, w in chain.moves[s][0]) for s in rows})[0]


def average(chain, weigh):
    total = 0
    for bottom in end_components(plain(chain)):
        hub = min(bottom)

        def round_trip(own, hub=hub, bottom=bottom):
            rest = _total(chain, bottom - {hub}, lambda _, weight: own(weight))
            return sum(p * (own(w) + rest[t]) for t, p, w in chain.moves[hub][0])

        total += (
            until(chain, bottom, range(len(chain.moves)))
            * round_trip(weigh)
            / round_trip(lambda _: 1)
        )
    return total


def over_policies(mdp, best, measure):
    """For what memoryless strategies are optimal."""
    return best(map(measure, memoryless(mdp)))


def first_steps(mdp, best, count, weigh, final=lambda state: 0, stops=()):
    values = [int(final(state)) for state in range(len(mdp.moves))]
    for _ in range(count):
        values = [
            values[state]
            if state in stops
            else best(sum(p * (weigh(w) + values[t]) for t, p, w in choice) for choice in moves)
            for state, moves in enumerate(mdp.moves)
        ]
    return values[0]


def watched(mdp, spec):
    """The product with a direct objective as a model, and its states where that has failed."""
    graph = timed_oracle.product(mdp, [spec])
    number = {node: place for place, node in enumerate(graph)}
    moves = [
        [
            [(number[t], p, step[2]) for (t, p), step in zip(choice, steps, strict=True)]
            for choice, steps in zip(choices, mdp.moves[node[0]], strict=True)
        ]
        for node, choices in graph.items()
    ]
    failed = {number[node] for node in graph if node[2][0] == timed_oracle.FAILED}
    return Mdp(moves, [mdp.priority[node[0]] for node in graph]), failed


def average_under(mdp, specs, thresholds, weigh, demand=None):
    """The greatest average, by a linear program on flows and frequencies; None if there is none.

    The specs must not stall. A demand is other weights, with a lower bound on their average.
    """
    graph = timed_oracle.product(mdp, specs)
    steps = [
        (n, c, own) for n, cs in graph.items() for c, own in zip(cs, mdp.moves[n[0]], strict=True)
    ]
    # The transient flow, and the frequencies of the runs that keep each set of specs.
    kinds = [None, *itertools.product([False, True], repeat=len(specs))]
    columns = [
        (kind, *step)
        for kind in kinds
        for step in steps
        if not any(
            kept and colour == timed_oracle.FAILED
            for kept, colour in zip(kind or (), step[0][2], strict=False)
        )
    ]
    row = {key: place for place, key in enumerate(itertools.product(kinds, graph))}
    balance = [[0.0] * len(columns) for _ in row]
    for column, (kind, node, choice, _) in enumerate(columns):
        balance[row[kind, node]][column] += 1
        balance[row[None, node]][column] += kind is not None
        for target, chance in choice:
            balance[row[kind, target]][column] -= float(chance)

    def mean(own):
        return [-float(sum(p * own(w) for _, p, w in c[3])) * (c[0] is not None) for c in columns]

    bounds = [[-bool(c[0] and c[0][place]) for c in columns] for place in range(len(specs))]
    bounds, limits = (
        bounds + ([mean(demand[0])] if demand else []),
        [*thresholds, *(demand or ())[1:]],
    )
    solved = linprog(
        mean(weigh), bounds, [-float(x) for x in limits], balance, [1] + [0] * (len(row) - 1)
    )
    return -solved.fun if solved.success else None


def expected_number(mdp, kind, size, sign, best):
    """Of `mp`, with the sign -1 for an upper bound. Nodes hold the last weights and the worst."""

    def score(window):
        means = [Fraction(total, n) for n, total in enumerate(itertools.accumulate(window), 1)]
        return means[-1] if kind.endswith("SW") else max(means)

    graph, pending = {}, [(0, (), math.inf)]
    while pending:
        node = state, last, worst = pending.pop()
        if node not in graph:
            graph[node] = [[] for _ in mdp.moves[state]]
            for choice, steps in zip(graph[node], mdp.moves[state], strict=True):
                for target, chance, (weight, _) in steps:
                    window = (*last, sign * weight)[-size:]
                    own = score(window) if len(window) == size else math.inf
                    pending.append((target, window, min(own, worst) if kind[0] == "D" else own))
                    choice.append((pending[-1], chance))
    side, payoff = 1 if best is max else -1, {}
    for level in {node[2] for node in graph} - {math.inf}:
        for component in end_components(graph, [node for node in graph if node[2] >= level]):
            for node in component if any(node[2] == level for node in component) else ():
                payoff[node] = max(payoff.get(node, 0), 100 + side * sign * level)
    return side * (best_payoff(graph, payoff) - 100)
