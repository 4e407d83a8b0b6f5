"""This module plans value iteration on the open states of a reachability problem.

The strongly connected components are solved one at a time, successors first, by Gauss-Seidel
sweeps. The steps themselves are in `plain.py`, and for intervals in `robust.py`. Storm's iteration
gives no bounds, and with the trip there and back it takes longer than these kernels.
"""

from abc import ABC, abstractmethod
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from storm_window.engine.precision import FEW_BRANCHES
from storm_window.engine.reachability.qualitative import OPEN, Qualitative
from storm_window.engine.reachability.values import Side
from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.storm.iteration import Stop
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices

# Iteration with this tolerance goes on to the last digit.
LAST_DIGIT = 1e-16


class Tilt(NamedTuple):
    """A tilt shifts every Bellman step up or down, to outweigh its rounding.

    The value of a choice with n branches is multiplied by `factor + n * per_branch`, and `floor`
    is added to it.
    """

    factor: float = 1.0
    per_branch: float = 0.0
    floor: float = 0.0


class Plan(NamedTuple):
    """A plan lists the open states in the order of the sweeps.

    Attributes:
        component_start: Where each strongly connected component starts in `states`.
        place: The place of each state in `states`, or -1 if it is not open.
    """

    states: Indices
    component_start: Indices
    place: Indices


class Sizes(NamedTuple):
    """These count all open branches, and the most states, choices and branches of a component."""

    branches: int
    most_states: int
    most_choices: int
    most_branches: int


@kernel
def _find_components(
    forward: Rows, order: Indices, component: Indices, plan: Plan
) -> tuple[int, Sizes]:
    """Fill in where the components start, and note each state's in `place`. Say how many."""
    choice_start, branch_start, _ = forward
    count = total = states = choices = branches = most_states = most_choices = most_branches = 0
    for place, state in enumerate(order):
        if place == 0 or component[state] != component[order[place - 1]]:
            plan.component_start[count] = place
            count, states, choices, branches = count + 1, 0, 0, 0
        plan.place[state] = count - 1
        first, end = choice_start[state], choice_start[state + 1]
        width = branch_start[end] - branch_start[first]
        states, choices, branches = states + 1, choices + end - first, branches + width
        total += width
        most_states, most_choices = max(most_states, states), max(most_choices, choices)
        most_branches = max(most_branches, branches)
    plan.component_start[count] = len(order)
    return count, Sizes(total, most_states, most_choices, most_branches)


@kernel
def _sort_components(verdict: Array, next_place: Indices, plan: Plan) -> None:
    """Put each component's states in descending order.

    States are numbered breadth first, so most successors then come before their predecessors.
    """
    for state in range(len(verdict) - 1, -1, -1):
        if verdict[state] == OPEN:
            component = plan.place[state]
            plan.place[state] = next_place[component]
            plan.states[next_place[component]] = state
            next_place[component] += 1


class Sweeps(ABC):
    """Sweeps raise a vector by Bellman steps, in which the scheduler wants to win and not to lose.

    A step divides a state's self-loops out. It divides by the sum of the other branches, since
    1 - p would have no digits for a rare exit.

    Attributes:
        branches: How many branches the open states have.
    """

    def __init__(self, arena: Arena, graph: Qualitative) -> None:
        self._arena, order = arena, graph.order
        starts, place = np.empty(len(order) + 1, np.int32), np.full(arena.states, -1, np.int32)
        plan = Plan(np.empty_like(order), starts, place)
        count, self._sizes = _find_components(arena.forward, order, graph.component, plan)
        _sort_components(graph.verdict, starts[:count].copy(), plan)
        self._plan = plan._replace(component_start=starts[: count + 1])
        self.branches = self._sizes.branches

    @abstractmethod
    def _iterate(self, side: Side, values: Array, tilt: Tilt, stop: Stop) -> None:
        """Sweep each component until the rule says to stop, or once if it has a single state."""

    @abstractmethod
    def bellman_step(self, side: Side, values: Array) -> Array:
        """Return one side's expected value after each choice of an open state, once it leaves.

        It is NaN for a choice that never does.
        """

    def iterate(self, side: Side, values: Array, tilt: Tilt, stop: Stop) -> None:
        """Iterate the vector of one side in place. A small problem gets all its digits."""
        tolerance = LAST_DIGIT if self.branches < FEW_BRANCHES else float(stop.tolerance)
        self._iterate(side, values, tilt, stop._replace(tolerance=tolerance))

    def iterate_both(self, winning: Array, losing: Array, tilt: Tilt, stop: Stop) -> None:
        """Iterate the vectors of both sides, on a core each unless the problem is small."""
        if self.branches < FEW_BRANCHES:
            self.iterate(Side.WIN, winning, tilt, stop)
            self.iterate(Side.LOSE, losing, tilt, stop)
            return
        with ThreadPoolExecutor(1) as other_core:
            lost = other_core.submit(self.iterate, Side.LOSE, losing, tilt, stop)
            self.iterate(Side.WIN, winning, tilt, stop)
            lost.result()
