"""`fails`, `failing` and `outage` from their definitions: no window is ever dropped or merged.

The specs are those of `oracle` and `timed_oracle`. A step pays a weight and a time.
"""

from typing import NamedTuple

from oracle import Mdp
from scipy.optimize import linprog
from scipy.sparse import coo_array
from timed_oracle import FAILED, Sliding, Timed


class Position(NamedTuple):
    state: int
    windows: tuple
    fails: bool = False
    failing: bool = False
    outage: bool = False


def _step(spec, windows, priority, paid):
    """What is remembered after a step, and whether a window fails on it."""
    if isinstance(spec, Sliding):
        last, colour = spec.step(windows, priority, paid)
        return last, colour == FAILED
    opened = {*windows, (None, 0)}
    if isinstance(spec, Timed):
        after = {spec._after(window, priority, *paid) for window in opened}
        return frozenset(after - {"late", "closed"}), "late" in after
    after = {(spec.advance(value, priority, paid[0]), age + 1) for value, age in opened}
    still_open = {(value, age) for value, age in after if value is not None}
    in_time = frozenset(window for window in still_open if window[1] < spec.size)
    return in_time, in_time != still_open


def following(mdp, specs, position, target, paid):
    priority = mdp.priority[position.state]
    steps = [_step(*pair, priority, paid) for pair in zip(specs, position.windows, strict=True)]
    windows, failed = zip(*steps, strict=True)
    now = any(failed)
    return Position(target, windows, position.fails or now, now, now and not position.failing)


def watched(mdp, specs):
    """The product as a model, and its positions. A step pays the one it leaves, and its pair."""
    positions = [Position(0, ((),) * len(specs))]
    number, moves = {positions[0]: 0}, []
    for position in positions:
        moves.append([])
        for choice in mdp.moves[position.state]:
            moves[-1].append([])
            for target, probability, paid in choice:
                after = following(mdp, specs, position, target, paid)
                if after not in number:
                    number[after] = len(positions)
                    positions.append(after)
                moves[-1][-1].append((number[after], probability, (position, paid)))
    return Mdp(moves, [mdp.priority[position.state] for position in positions]), positions


def least_average(mdp, weigh, limits=()):
    """By Puterman's linear program for several classes (9.3). A limit is weights and their most."""
    states = len(mdp.moves)
    choices = [(state, choice) for state, moves in enumerate(mdp.moves) for choice in moves]
    entries = []
    for frequency, (state, choice) in enumerate(choices):
        flow = len(choices) + frequency
        entries.append((states + state, frequency, 1))
        for first_row, column in (0, frequency), (states, flow):
            entries.append((first_row + state, column, 1))
            entries += [(first_row + target, column, -float(p)) for target, p, _ in choice]
    rows, columns, numbers = zip(*entries, strict=True)

    def mean(own):
        return [float(sum(p * own(w) for _, p, w in c)) for _, c in choices] + [0] * len(choices)

    solved = linprog(
        mean(weigh),
        [mean(own) for own, _ in limits] or None,
        [float(most) for _, most in limits] or None,
        coo_array((numbers, (rows, columns))),
        [row == states for row in range(2 * states)],
    )
    return solved.fun if solved.success else None
