"""The least expected window size: settle, almost surely, where the best size is small."""

from fractions import Fraction

import numpy as np

from storm_window.analysis.component_sizes import NO_SIZE, PAST_THE_LIMIT, best_sizes
from storm_window.analysis.long_run import Interior, heading_for
from storm_window.analysis.quotient import Settling
from storm_window.analysis.task import Answer, Task
from storm_window.graph.derived import part_of
from storm_window.graph.plan import Plan
from storm_window.model.signals import Goal
from storm_window.storm.batches import LOSE, WIN
from storm_window.storm.values import Values
from storm_window.support.arrays import indices
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_WINDOW_SIZE


def expected_size(task: Task, goal: Goal) -> Answer:
    arena, condition = task.arena, task.condition(goal)
    interior = Interior.of(condition)
    components, sizes = interior.components, best_sizes(interior)
    good = sizes != NO_SIZE
    finite = Settling(task, components, indices(good)).certain
    if (sizes == PAST_THE_LIMIT).any() and finite[task.starts].any():
        raise LimitError(
            f"an end component needs a window past the limit of {MAX_WINDOW_SIZE:,}, or past what "
            "fits in memory. Try coarser weights, or BW to ask whether any size will do."
        )
    distinct = np.unique(sizes[sizes > 0]).tolist() or [1]
    least, most = distinct[0], distinct[-1]
    # As a payoff, the greatest size is worth 0 and the least is worth 1.
    between = [Fraction(most - size, most - least) for size in distinct[1:-1]]
    payoff = np.where(sizes == least, WIN, np.searchsorted(distinct, sizes) + 1)
    payoff[(sizes == most) & (most > least) | (sizes <= 0)] = LOSE
    payoff[~good & components.meeting(finite)] = -1
    risky = finite[arena.choice_state] & arena.choices_with(~finite[arena.target])
    settling = Settling(task, components, payoff, [Fraction(0), Fraction(1), *between], ~risky)

    def plan() -> Plan:
        games, won = [], np.zeros(arena.states, bool)
        for size in distinct if (sizes > 0).any() else []:
            own = components.states_of(sizes == size)[arena.choice_state]
            part = part_of(arena, components.inside & own)
            games.append(condition.on(part).game(size).in_parent(part))
            won |= games[-1].won
        return heading_for(task, settling, games, won)

    return Answer(Values(settling.reachability, most, least - most, ~finite[task.starts]), plan)
