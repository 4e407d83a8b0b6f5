"""This module builds the product on whose nodes `fails`, `failing` and `outage` can be read.

`fails` needs only the monitors that stop at the first failure. `failing` needs those that follow
every window, and holds where one of them has just noticed a failure. `outage` needs one more bit:
whether the last step led from a node without `failing` to one with it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from storm_window.checking.conditions import condition_on
from storm_window.checking.products.conjunction import conjoin
from storm_window.engine import Task
from storm_window.mdp.graph.derived import Derived, whole
from storm_window.support.numeric.arrays import Indices, Mask, indices
from storm_window.windows.automaton import Automaton, Transitions
from storm_window.windows.signal import Watch
from storm_window.windows.unfolding import unfold


@dataclass(eq=False)
class Marked:
    """A marked product knows at which of its nodes each watched failure holds.

    Attributes:
        task: The MDP on the product.
        product: The way back to the arena that it was built on.
        holds: The nodes of each failure, by its name.
    """

    task: Task
    product: Derived
    holds: dict[str, Mask] = field(default_factory=dict)

    def extend(self, layer: Derived, starts: Indices, title: str) -> None:
        """Go on to a product of this one, whose memory is described under a title."""
        self.task = self.task.on(layer, starts)
        self.product = self.product.then(layer, title)
        self.holds = {name: nodes[layer.state] for name, nodes in self.holds.items()}


def marked_product(
    task: Task, branch: Indices, watches: Mapping[str, Watch], *, in_the_long_run: bool
) -> Marked:
    """Build the product with one monitor after another.

    Args:
        task: An MDP that has the model's `branch` behind each of its own.
        branch: Those branches.
        watches: The failures, by their names.
        in_the_long_run: Whether the marks may be wrong on a bounded number of first steps.
    """
    marked = Marked(task, whole(task.arena))
    firsts = {name: watch for name, watch in watches.items() if not watch.counts_every_window}
    if firsts:
        objectives = [each.on(branch) for watch in firsts.values() for each in watch.objectives]
        joint = conjoin(task, objectives, is_punctual=True)
        masks = iter(joint.failures)
        marked = Marked(joint.task, joint.product)
        for name, watch in firsts.items():
            marked.holds[name] = np.logical_or.reduce([next(masks) for _ in watch.objectives])
    number = sum(len(watch.objectives) for watch in firsts.values())
    is_alone = sum(len(watch.objectives) for watch in watches.values()) == 1
    for name, watch in watches.items():
        if name in firsts:
            continue
        marked.holds[name] = np.zeros(marked.task.arena.states, bool)
        for objective in watch.objectives:
            number += 1
            condition = condition_on(marked.task, objective.on(branch[marked.product.branch]))
            size = objective.fixed_size
            monitor = condition.every_window_monitor(size, in_the_long_run=in_the_long_run)
            unfolding = unfold(monitor, marked.task.starts, max_states=task.max_states)
            marked.extend(unfolding.product, unfolding.starts, "" if is_alone else f"({number}) ")
            marked.holds[name] |= unfolding.value % 2 == 1
        if watch.word == "outage":
            _keep_the_first_of_each_spell(marked, name, "" if is_alone else f"({number}) ")
    return marked


def _keep_the_first_of_each_spell(marked: Marked, name: str, title: str) -> None:
    """Turn the mark of `failing` into that of `outage`, by remembering the last step."""
    arena, failing = marked.task.arena, marked.holds[name]
    begins = indices(failing[arena.target] & ~failing[arena.branch_state])
    last_letter = Transitions[int](0, 2, lambda _, letter: letter)
    monitor = Automaton(arena, begins, last_letter, lambda _: "an outage begins")
    unfolding = unfold(monitor, marked.task.starts, max_states=marked.task.max_states)
    marked.extend(unfolding.product, unfolding.starts, title)
    marked.holds[name] = ~unfolding.fresh
