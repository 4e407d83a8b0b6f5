"""Window objectives straight from their definitions: slow, exact, and free of the package's code.

Every open window is tracked. A graph maps each node to its choices, and a choice is a list of
(target, probability) pairs.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from fractions import Fraction

from scipy.optimize import linprog


@dataclass(frozen=True)
class Mdp:
    """`moves[state][choice]` is a list of (target, probability, weight). State 0 is initial."""

    moves: list
    priority: list


@dataclass(frozen=True)
class Spec:
    kind: str
    condition: str
    size: int | None = None
    threshold: Fraction = Fraction(0)

    def __str__(self):
        size = "" if self.kind.endswith("BW") else f"<={self.size or '?'}"
        condition = f'mp("w") >= {self.threshold}' if self.condition == "mp" else 'parity("p")'
        return f"{self.kind}{size} {condition}"

    def advance(self, value, priority, weight):
        """A window's value after a step, or None once it has closed. It starts as None."""
        if self.condition == "mp":
            total = (value or 0) + weight - self.threshold
            return total if total < 0 else None
        least = priority if value is None else min(value, priority)
        return least if least % 2 else None


def remembered(function):
    """Many tests ask the same question. Models are lists, so their text serves as the key."""
    answers = {}

    @functools.wraps(function)
    def answer(*arguments, **options):
        if (key := repr((arguments, options))) not in answers:
            answers[key] = function(*arguments, **options)
        return answers[key]

    return answer


def _step(spec, windows, priority, weight):
    """The open windows after a step, and whether one of them has failed."""
    oldest, failed = {}, False
    for value, age in [*windows, (None, 0)]:
        value = spec.advance(value, priority, weight)
        if value is not None and age + 1 == spec.size:
            failed = True
        elif value is not None:
            oldest[value] = max(oldest.get(value, 0), age + 1 if spec.size else 0)
    return frozenset(oldest.items()), failed


def product(mdp, specs, start=0):
    """Nodes are (state, open windows of each spec, failure of each spec). The start is first."""
    graph, pending = {}, [(start, (frozenset(),) * len(specs), (False,) * len(specs))]
    while pending:
        node = state, windows, failures = pending.pop()
        if node in graph:
            continue
        graph[node] = []
        for choice in mdp.moves[state]:
            graph[node].append([])
            for target, probability, weight in choice:
                steps = [
                    (frozenset(), True)
                    if failed and spec.kind == "DFW"
                    else _step(spec, own, mdp.priority[state], weight)
                    for spec, own, failed in zip(specs, windows, failures, strict=True)
                ]
                pending.append((target, *zip(*steps, strict=True)))
                graph[node][-1].append((pending[-1], probability))
    return graph


def plain(mdp):
    return {s: [[(t, p) for t, p, _ in c] for c in moves] for s, moves in enumerate(mdp.moves)}


def reachable(graph, start):
    seen, pending = {start}, [start]
    while pending:
        fresh = {t for choice in graph[pending.pop()] for t, _ in choice} - seen
        seen |= fresh
        pending += fresh
    return seen


def closed_part(graph, nodes):
    """The greatest part of these nodes in which the controller can surely stay."""
    while True:
        part = {n: [c for c in graph[n] if all(t in nodes for t, _ in c)] for n in nodes}
        if all(part.values()):
            return part
        nodes = {node for node in part if part[node]}


def end_components(graph, nodes=None):
    found, pending = [], [set(graph if nodes is None else nodes)]
    while pending:
        if part := closed_part(graph, pending.pop()):
            backward = {node: [[]] for node in part}
            for node, choices in part.items():
                for target, _ in itertools.chain(*choices):
                    backward[target][0].append((node, 1))
            first = next(iter(part))
            strong = reachable(part, first) & reachable(backward, first)
            if len(strong) == len(part):
                found.append(strong)
            else:
                pending += [strong, set(part) - strong]
    return found


def evaluate(rows, constant):
    """The least solution of x = constant + rows * x, by eliminating one node after another."""
    rows, constant = {n: dict(row) for n, row in rows.items()}, dict(constant)
    users = {node: set() for node in rows}
    for node, row in rows.items():
        for target in row:
            users[target].add(node)
    order = list(rows)[::-1]
    for node in order:
        row, stay = rows[node], rows[node].pop(node, 0)
        if stay != 1:
            row.update({target: p / (1 - stay) for target, p in row.items()})
            constant[node] /= 1 - stay
        for target in row:
            users[target].discard(node)
        for user in users[node] - {node}:
            share = rows[user].pop(node)
            constant[user] += share * constant[node]
            for target, p in row.items():
                rows[user][target] = rows[user].get(target, 0) + share * p
                users[target].add(user)
    value = {}
    for node in reversed(order):
        value[node] = constant[node] + sum(p * value[t] for t, p in rows[node].items())
    return value


def best_payoff(graph, payoff):
    """The greatest expected payoff from the first node, if a run may stop for it at any time."""
    policy = dict.fromkeys(graph)
    while True:
        rows = {node: {} for node in graph}
        for node, choice in policy.items():
            for target, probability in choice or []:
                rows[node][target] = rows[node].get(target, 0) + probability
        value = evaluate(rows, {n: Fraction(0 if policy[n] else payoff.get(n, 0)) for n in graph})
        improved = False
        for node, choices in graph.items():
            worth, best = max(
                ((sum(p * value[t] for t, p in c), c) for c in choices), key=lambda x: x[0]
            )
            if worth > value[node]:
                policy[node], improved = best, True
        if not improved:
            return value[next(iter(graph))]


def _reach(graph, sets):
    return best_payoff(graph, {node: 1 for nodes in sets for node in nodes})


def stays_open(mdp, spec, states):
    """Whether some path, by choices that stay among these states, keeps a window open for ever."""
    inner = ((s, c) for s in states for c in mdp.moves[s] if all(t in states for t, _, _ in c))
    return _stays_open(
        spec, frozenset((s, mdp.priority[s], t, w) for s, c in inner for t, _, w in c)
    )


@functools.cache
def _stays_open(spec, steps):
    layer = {(state, None) for state, *_ in steps}
    most = max((abs(weight - spec.threshold) for *_, weight in steps), default=0)
    # A window that is open this long has gone round a cycle that keeps it open.
    for _ in range(len(layer) ** 2 * int(most * spec.threshold.denominator + 1) + 1):
        deepest = {}
        for (state, value), (source, priority, target, weight) in itertools.product(layer, steps):
            if state == source and (after := spec.advance(value, priority, weight)) is not None:
                deepest[target] = min(deepest.get(target, after), after)
        layer = set(deepest.items())
    return bool(layer)


def memoryless(mdp):
    for picks in itertools.product(*mdp.moves):
        yield Mdp([[choice] for choice in picks], mdp.priority)


def _unbounded(mdp, spec):
    components = end_components(plain(mdp))
    return [c for c in components if stays_open(mdp, spec, c)]


def probability(mdp, specs, maximise=True):
    return _plain_probability(mdp, list(specs), maximise)


@remembered
def _plain_probability(mdp, specs, maximise):
    return probability_by(mdp, specs, maximise, _reach, _reach)


def probability_by(mdp, specs, maximise, reach, reach_to_lose):
    """The two ways to maximise reaching differ only if nature has a say."""
    spec = specs[0]
    if spec.kind == "BW":
        if maximise and any(len(moves) > 1 for moves in mdp.moves):
            # The paper shows that memoryless strategies suffice.
            return max(
                probability_by(chain, specs, True, reach, reach_to_lose)
                for chain in memoryless(mdp)
            )
        return 1 - reach_to_lose(plain(mdp), _unbounded(mdp, spec))
    if spec.kind == "DBW":
        graph = product(mdp, specs)
        if not maximise:
            spoilt = set().union(*_unbounded(mdp, spec))
            waiting = end_components(graph, [n for n in graph if n[1][0]])
            owing = [c for c in waiting if all(min(n[1][0]) == min(next(iter(c))[1][0]) for n in c)]
            return 1 - reach_to_lose(graph, [*owing, [n for n in graph if n[0] in spoilt]])
        size = len(mdp.moves) * (max(mdp.priority) + 1)
        wins = [sure(mdp, [Spec("DFW", "parity", size)], s) for s in range(len(mdp.moves))]
        return reach(graph, [[n for n in graph if wins[n[0]] and not n[1][0]]])
    graph = product(mdp, specs)
    if maximise:
        return reach(graph, end_components(graph, [n for n in graph if not any(n[2])]))
    return 1 - reach_to_lose(graph, [c for c in end_components(graph) if any(any(n[2]) for n in c)])


def _cycles(chain):
    """The strongly connected parts of a chain, each with only its own steps."""
    graph = plain(chain)
    for state in reachable(graph, 0):
        part = {t for t in reachable(graph, state) if state in reachable(graph, t)}
        moves = [[[step] for step in moves[0] if step[0] in part] for moves in chain.moves]
        yield Mdp(moves, chain.priority), part


@remembered
def sure(mdp, specs, start=0):
    spec = specs[0]
    if spec.kind.endswith("BW"):
        for chain in memoryless(mdp):
            parts = _cycles(chain) if spec.kind == "BW" else [(chain, reachable(plain(chain), 0))]
            if not any(stays_open(part, spec, states) for part, states in parts):
                return True
        return False
    # The co-Büchi game of seeing failures only finitely often.
    graph, won = product(mdp, specs, start), set()

    def forced(nodes):
        return {
            n for n, choices in graph.items() if any(all(t in nodes for t, _ in c) for c in choices)
        }

    while True:
        safe, entering = set(graph), forced(won)
        while (smaller := entering | {n for n in forced(safe) if not any(n[2])}) != safe:
            safe = smaller
        if safe == won:
            return next(iter(graph)) in won
        won = safe


def best_size(mdp, spec, states, limit=40):
    moves = [[c for c in choices if all(t in states for t, _, _ in c)] for choices in mdp.moves]
    inside = Mdp([own or [[(s, 1, 0)]] for s, own in enumerate(moves)], mdp.priority)
    if all(
        stays_open(chain, spec, component)
        for chain in memoryless(inside)
        for component in end_components(plain(chain), states)
    ):
        return None
    sized = (Spec("DFW", spec.condition, size, spec.threshold) for size in range(1, limit))
    return next(own.size for own in sized if any(sure(inside, [own], state) for state in states))


def expected_size(mdp, spec):
    graph, huge = plain(mdp), 10**30
    sizes = [(states, best_size(mdp, spec, states)) for states in end_components(graph)]
    cost = huge - best_payoff(graph, {s: huge - k for states, k in sizes if k for s in states})
    return cost if cost < 10**6 else math.inf


@remembered
def _flows(mdp, specs):
    """The columns of the linear program, and its equations."""
    graph = product(mdp, specs)
    columns = [(node, choice, None) for node in graph for choice in graph[node]]
    for kept in itertools.product([False, True], repeat=len(specs)):
        nodes = [n for n in graph if not any(k and f for k, f in zip(kept, n[2], strict=True))]
        for component in end_components(graph, nodes):
            outcome = [not any(n[2][place] for n in component) for place in range(len(specs))]
            columns += [(node, [], outcome) for node in component]
    row = {node: place for place, node in enumerate(graph)}
    balance = [[0.0] * len(columns) for _ in graph]
    for column, (node, choice, _) in enumerate(columns):
        balance[row[node]][column] += 1
        for target, chance in choice:
            balance[row[target]][column] -= float(chance)
    return columns, balance


def tradeoff(mdp, specs, direction, demands=()):
    """The greatest weighted sum of the specs' probabilities, by a linear program on flows.

    A demand is a direction with a lower bound. Gives None if the demands cannot be met.
    """
    columns, balance = _flows(mdp, specs)

    def cost(weights):
        return [
            -sum(w * o for w, o in zip(weights, c[2], strict=True)) if c[2] else 0 for c in columns
        ]

    bounds = [cost(weights) for weights, _ in demands] or None
    limits = [-float(least) for _, least in demands] or None
    solved = linprog(cost(direction), bounds, limits, balance, [1] + [0] * (len(balance) - 1))
    return -solved.fun if solved.success else None
