"""Random chains for wide windows, and their first failure from the whole history of weights.

Nothing here subtracts, so floats keep the digits of rare failures.
"""

import math
import random
from fractions import Fraction

import numpy as np
from models import trimmed
from oracle import Mdp


def random_chain(seed, most_states=5):
    """A chain that may be periodic, stiff or of several classes, with failure common or rare.

    It comes with the size of a window, and the most that its weights may add up to.
    """
    rng = random.Random(seed)
    states, size = rng.randint(1, most_states), rng.randint(1, 6)
    shape = rng.choice(["any", "periodic", "classes", "modes"])
    heaviest, rarity = rng.choice([1, 1, 2, 3]), rng.choice([1, 3, 10, 30, 1000, 10**6])
    period, middle = rng.randint(2, 3), (states + 1) // 2

    def targets(state):
        if shape == "periodic":
            return range((state + 1) % period, states, period) or [0]
        if shape == "classes" and state:
            return range(1, middle) if state < middle else range(middle, states)
        return range(state, states) if shape == "modes" else range(states)

    def choice(state):
        steps = [(rng.choice(targets(state)), Fraction(1), int(rng.random() < 0.1))]
        if shape == "modes":
            steps = [(state, *steps[0][1:])]
        for _ in range(rng.choice([0, 1, 2, 2, 3])):
            odds = Fraction(rng.randint(1, 3), rng.choice([rarity, rarity, rarity**2, 2]))
            steps.append((rng.choice(targets(state)), odds, rng.randint(0, heaviest)))
        total = sum(odds for _, odds, _ in steps)
        return [(target, odds / total, weight) for target, odds, weight in steps]

    chain = trimmed(Mdp([[choice(state)] for state in range(states)], [0] * states))
    weights = [weight for (choice,) in chain.moves for _, _, weight in choice]
    least, most = size * min(weights), size * max(weights)
    if least == most and seed % 10:
        return random_chain(seed + 10**9, most_states)
    return chain, size, rng.randint(least, max(least, rng.choice([least + 2, most - 1])))


def histories(chain, size, is_good, start=0):
    """The matrix on pairs of a state and the last weights. Node 0 has failed, and 1 starts."""
    nodes, entries = {None: 0, (start, ()): 1}, [(0, 0, 1)]
    queue = [(start, ())]
    for state, past in queue:
        for target, probability, weight in chain.moves[state][0]:
            window = (*past, weight)
            node = target, window
            if len(window) == size:
                node = (target, window[1:]) if is_good(sum(window)) else None
            if node not in nodes:
                nodes[node] = len(nodes)
                queue.append(node)
            entries.append((nodes[state, past], nodes[node], probability))
    matrix = np.zeros((len(nodes), len(nodes)))
    for source, target, probability in entries:
        matrix[source, target] += float(probability)
    return matrix


def mission(matrix, steps):
    """The chance of a failure within so many steps, and that of none."""
    row = np.linalg.matrix_power(matrix, steps)[1]
    return row[0], row[1:].sum()


def mean_time(matrix):
    """Eliminate the nodes one by one, as Grassmann, Taksar and Heyman do."""
    matrix, time = matrix.copy(), np.ones(len(matrix))
    for node in range(len(matrix) - 1, 0, -1):
        leaving = matrix[node, :node].sum()
        if not leaving:
            return math.inf
        if node > 1:
            matrix[:node, :node] += np.outer(matrix[:node, node], matrix[node, :node] / leaving)
            time[:node] += matrix[:node, node] * time[node] / leaving
    return time[1] / leaving
