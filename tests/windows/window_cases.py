"""Random arenas and signals made without a model, and the definition of a window by brute force."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

import storm_window as sw
from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.weights import Weights
from storm_window.support.numeric.arrays import indices, offsets_of
from storm_window.windows.custom.signal import CustomSignal
from storm_window.windows.mean_payoff.signal import MeanSignal
from storm_window.windows.parity.signal import ParitySignal
from storm_window.windows.sizes import Clock, Sizes
from storm_window.windows.sliding.signal import SlidingSignal
from storm_window.windows.timed_mean_payoff.signal import TimedMeanSignal
from storm_window.windows.timed_parity.signal import TimedParitySignal

KINDS = ["mean", "parity", "timed mean", "timed parity", "sliding sum", "sliding mean", "custom"]
PRIORITIES = [0, 1, 3, 4, 5, 8]


class Step(NamedTuple):
    weight: Fraction
    priority: int
    time: Fraction


class WholeSum(sw.Monitor):
    """A window closes when its sum is a whole number. Younger windows may then stay open."""

    def start(self):
        return 0

    def step(self, value, weight):
        return (value + weight) % 1

    def closed(self, value):
        return value == 0


def halves(numbers):
    return Weights(np.array([int(2 * number) for number in numbers]), 2)


class Case:
    """A case is a random objective on random steps, of which those that leave a state agree."""

    def __init__(self, rng, kind, step_states, times=(0, 1, 2, 3)):
        self.kind = kind
        self.sign = rng.choice([1, -1])
        self.threshold = Fraction(rng.randint(-7, 7), rng.choice([3, 11]))
        self.size = Fraction(rng.randint(0, 9), 4) if "timed" in kind else rng.randint(1, 4)
        priority = {state: rng.choice(PRIORITIES) for state in step_states}
        self.steps = [
            Step(Fraction(rng.randint(-4, 4), 2), priority[state], Fraction(rng.choice(times), 2))
            for state in step_states
        ]

    def signal(self):
        weights, priorities, times = zip(*self.steps, strict=True)
        parity = ParitySignal(PRIORITIES, indices([PRIORITIES.index(p) for p in priorities]))
        clock = Clock(halves(times), halves(times).scaled, Sizes(Fraction(1, 2), 0, 1000, 3))
        weights = halves(weights)
        excess = MeanSignal(weights + clock.time.times(-self.threshold), Fraction(0), self.sign)
        return {
            "mean": MeanSignal(weights, self.threshold, self.sign),
            "parity": parity,
            "timed mean": TimedMeanSignal(weights, excess, clock),
            "timed parity": TimedParitySignal(parity, clock),
            "sliding sum": SlidingSignal(weights, self.threshold, self.sign, is_mean=False),
            "sliding mean": SlidingSignal(weights, self.threshold, self.sign, is_mean=True),
            "custom": CustomSignal(weights, WholeSum()),
        }[self.kind]

    def value(self, window):
        """Return the running value of a window with these steps."""
        if "parity" in self.kind:
            return min(self.steps[step].priority for step in window)
        total = sum(self.steps[step].weight for step in window)
        return total % 1 if self.kind == "custom" else total

    def length(self, window):
        return (
            sum(self.steps[step].time for step in window) if "timed" in self.kind else len(window)
        )

    def closes(self, window):
        if "parity" in self.kind:
            return self.value(window) % 2 == 0
        if self.kind == "custom":
            return self.value(window) == 0
        if "sliding" in self.kind and len(window) < self.size:
            return False
        needed = self.threshold * (1 if self.kind == "sliding sum" else self.length(window))
        return self.sign * (self.value(window) - needed) >= 0

    def verdict(self, run, opened, size):
        """Return a window's last position, its status and its length."""
        for last in range(opened, len(run)):
            window = run[opened : last + 1]
            closes = self.closes(window)
            length = self.length(window[:-1] if closes and self.kind == "timed parity" else window)
            if closes and (size is None or length <= size):
                return last, "closed", length
            if size is not None and (length > size if "timed" in self.kind else length == size):
                return last, "failed", length
        return last, "open", length

    def verdicts(self, run, size):
        return [self.verdict(run, opened, size) for opened in range(len(run))]


def random_arena(rng, states, most_choices=2, most_branches=2):
    choices = np.array([rng.randint(1, most_choices) for _ in range(states)])
    branches = np.array([rng.randint(1, most_branches) for _ in range(choices.sum())])
    targets = [rng.randrange(states) for _ in range(branches.sum())]
    return Arena(offsets_of(choices), offsets_of(branches), indices(targets))


def branches_of(arena, state):
    return range(*arena.branch_start[arena.choice_start[state : state + 2]])
