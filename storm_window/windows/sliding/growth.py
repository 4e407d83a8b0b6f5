"""This module proves a lower bound on the histories of a sliding window, without building them.

Take a word of k-1 gains that some path from a start spells, whose sum is at most what a window
needs, and short of that by at most the greatest gain. No window fails on the way, since a run
starts with the best history. And the word is then its own history, since none of it is cut off. So
different such words are different nodes of the unfolding. For m misses in k steps, C(k, m) qualify.
A shorter word serves too, with the best gains before it.

Several paths can spell one word, so paths must not be counted. Words are told apart by their first
two gains instead, and of all branches that can go on to spell those, only the best one counts. That
misses no word if a state and the next two gains determine the next state.
"""

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.search import explore
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, gather_rows, positions_of
from storm_window.windows.monitor import Paths
from storm_window.windows.sliding.signal import Gains
from storm_window.windows.tally import Tally

# Only as many states are looked at as these allow. Leaving some out can only lower the count.
_MOST_TERMS = 500_000_000
_MOST_COUNTS = 10_000_000
# Words are no longer than this over the number of sums, where shorter ones serve.
_LENGTH_TIMES_SUMS = 200_000
# Counts are exact below this. Above, they err by far less than the share that is taken off.
_EXACT = 2.0**53
_MARGIN = 1e-3
_MOST_WORDS = 1e300


@kernel
def _count_words(
    start: Indices, target: Indices, kind: Array, letters: Array, words: Array, length: int
) -> None:
    """Count the words from each state, by their first letter and their sum, for longer and longer.

    Those of length j are in `words[j % 2]`. A branch whose target is -1 may not be taken.
    """
    for count in range(length):
        shorter, longer = words[count % 2], words[1 - count % 2]
        for state in range(len(longer)):
            for first, letter in enumerate(letters):
                longer[state, first] = 0
                for total in range(letter, longer.shape[2]):
                    for second in range(len(letters)):
                        most = 0.0
                        for branch in range(start[state], start[state + 1]):
                            if kind[branch] == first and target[branch] >= 0:
                                most = max(most, shorter[target[branch], second, total - letter])
                        longer[state, first, total] += min(most, _MOST_WORDS)


def least_histories(arena: Arena, gains: Gains, size: int, paths: Paths, limit: int) -> int:
    """Bound the histories of these paths from below, unless they cannot be past the limit."""
    tally, length = Tally.of(gains.of_branch, gains.needed, size), size - 1
    if tally.has_at_most(limit):
        return 0
    if tally.fails_at_the_cap:
        length = min(length, max(_LENGTH_TIMES_SUMS // tally.cap, 4 * tally.cap))
    starts, allowed, ends = paths
    letters, kind = np.unique(tally.letters, return_inverse=True)
    first_branch = arena.branch_start[arena.choice_start]
    states = explore(arena, starts, allowed=allowed).order
    counts = len(letters) * (tally.cap + 1.0)
    terms = np.diff(first_branch)[states].cumsum() * (length * counts * len(letters))
    states = states[terms <= _MOST_TERMS][: int(_MOST_COUNTS / counts)]
    if not len(states):
        return 0
    place = positions_of(states, arena.states)
    start, branch = gather_rows(first_branch, states)
    words = np.zeros((2, len(states), len(letters), tally.cap + 1))
    words[0, :, 0, 0] = ends[states]
    _count_words(start, place[arena.target[branch]], kind[branch], letters, words, length)

    last_sum = tally.cap - 1 if tally.fails_at_the_cap else tally.cap
    sums = slice(max(last_sum - int(gains.of_branch.max()), 0), last_sum + 1)
    from_starts = words[length % 2, place[starts][place[starts] >= 0], :, sums]
    count = min(float(from_starts.max(axis=0, initial=0).sum()), _MOST_WORDS)
    return int(count if count < _EXACT else count * (1 - _MARGIN))
