"""Clocks and sliding windows from their definitions, as slow and as independent as `oracle`.

A step pays a pair, its weight and its time. An objective reads a run and gives each step a colour;
it holds iff the least colour that recurs is even.
"""

import itertools
from dataclasses import dataclass
from fractions import Fraction

from oracle import best_payoff, end_components

FAILED, FINE = 1, 2


@dataclass(frozen=True)
class Timed:
    kind: str
    condition: str
    size: Fraction | None
    threshold: Fraction = Fraction(0)

    # The oldest open window of each value, and the values of those that were open when the last
    # such set had all closed.
    start = frozenset(), frozenset()

    def __str__(self):
        condition = f'mp("w") >= {self.threshold}' if self.condition == "mp" else 'parity("p")'
        return f'{self.kind}{{"t"}}<={"?" if self.size is None else self.size} {condition}'

    def _after(self, window, priority, weight, time):
        value, elapsed = window
        if self.condition == "mp":
            value = (value or 0) + weight - self.threshold * time
            is_closed = value >= 0
        else:
            value = priority if value is None else min(value, priority)
            is_closed = value % 2 == 0
            time *= not is_closed
        return (
            "late"
            if elapsed + time > self.size
            else "closed"
            if is_closed
            else (value, elapsed + time)
        )

    def step(self, memory, priority, paid):
        windows, owing = memory
        after = {window: self._after(window, priority, *paid) for window in {*windows, (None, 0)}}
        still_open = {old: new for old, new in after.items() if new not in ("late", "closed")}
        windows = frozenset(dict(sorted(still_open.values())).items())
        if self.kind == "DFW":
            owing = frozenset(
                new[0] for old, new in still_open.items() if not owing or old[0] in owing
            )
            colour = FINE + bool(owing)
        else:
            # While time passes, a window that does not close is late. Once it stops, only parity
            # can keep infinitely many open: a sum cannot fall for ever then.
            colour = FINE if paid[1] or self.condition == "mp" else 4 + priority
        return (windows, owing), FAILED if "late" in after.values() else colour


@dataclass(frozen=True)
class Sliding:
    kind: str
    condition: str
    size: int
    comparison: str
    threshold: Fraction

    start = ()

    def __str__(self):
        condition = "count(odd)" if self.condition == "count" else f'{self.condition}("w")'
        return f"{self.kind}={self.size} {condition} {self.comparison} {self.threshold}"

    def step(self, last, priority, paid):
        window = (*last, priority % 2 if self.condition == "count" else paid[0])
        if len(window) < self.size:
            return window, FINE
        value = Fraction(sum(window), self.size if self.condition == "mp" else 1)
        is_good = value >= self.threshold if self.comparison == ">=" else value <= self.threshold
        return window[1:], FINE if is_good else FAILED


def product(mdp, specs, start=0):
    """Nodes are (state, memories, colours). The start is first."""
    graph, pending = {}, [(start, tuple(spec.start for spec in specs), (FINE,) * len(specs))]
    while pending:
        node = state, memories, colours = pending.pop()
        if node not in graph:
            graph[node] = [[] for _ in mdp.moves[state]]
            for choice, steps in zip(graph[node], mdp.moves[state], strict=True):
                for target, probability, paid in steps:
                    read = [
                        (None, FAILED)
                        if colour == FAILED and spec.kind[0] == "D"
                        else spec.step(memory, mdp.priority[state], paid)
                        for spec, memory, colour in zip(specs, memories, colours, strict=True)
                    ]
                    pending.append((target, *zip(*read, strict=True)))
                    choice.append((pending[-1], probability))
    return graph


def _winning(graph, nodes, places, parity):
    """The nodes of end components whose least colour, in each of these places, has this parity."""
    for component in end_components(graph, nodes):
        least = {place: min(node[2][place] for node in component) for place in places}
        spoilt = {
            n for n in component for p in places if n[2][p] == least[p] and least[p] % 2 != parity
        }
        yield from _winning(graph, component - spoilt, places, parity) if spoilt else component


def probability(mdp, specs, maximise=True, start=0):
    graph, places = product(mdp, specs, start), range(len(specs))
    if maximise:
        return best_payoff(graph, dict.fromkeys(_winning(graph, graph, places, 0), 1))
    losing = itertools.chain(*(_winning(graph, graph, [place], 1) for place in places))
    return 1 - best_payoff(graph, dict.fromkeys(losing, 1))


def sure(mdp, spec):
    """The parity game, by its nested fixed points."""
    graph = product(mdp, [spec])
    colours = sorted({node[2][0] for node in graph})

    def fixed_point(chosen):
        if len(chosen) == len(colours):
            aim = dict(zip(colours, chosen, strict=True))
            return {
                n
                for n, cs in graph.items()
                if any(all(t in aim[n[2][0]] for t, _ in c) for c in cs)
            }
        nodes = set() if colours[len(chosen)] % 2 else set(graph)
        while (following := fixed_point([*chosen, nodes])) != nodes:
            nodes = following
        return nodes

    return next(iter(graph)) in fixed_point([])
