"""This module sums up the intervals of a model in a few lines."""

import numpy as np

from storm_window.api.models import Model, data_of
from storm_window.mdp.intervals import ends_of
from storm_window.support.errors import counted
from storm_window.support.numeric.arrays import distinct_rows
from storm_window.support.numeric.rationals import number_text


def interval_facts(model: Model) -> list[tuple[str, str]]:
    """Return how many transitions are uncertain and which is the most, each as a name and a text.

    A transition of probability 1 is certain, whatever its interval.
    """
    data = data_of(model)
    arena = data.arena
    first, transition = distinct_rows([arena.branch_choice, arena.target])
    lower, upper = (
        np.bincount(transition, side.floats).clip(max=1) for side in ends_of(data.probabilities)
    )
    choice = arena.branch_choice[first]
    width = np.where(np.bincount(choice)[choice] > 1, upper - lower, 0)
    facts = [("widened by", number_text(share)) for share in data.widened_by]
    count = f"{np.count_nonzero(width):,} of {counted(len(width), 'transition')}"
    facts.append(("uncertain", count))
    if width.any():
        widest = int(width.argmax())
        source, target = arena.choice_state[choice[widest]], arena.target[first[widest]]
        step = f"from {data.scope.describe(source)} to {data.scope.describe(target)}"
        if action := data.action_of(choice[widest]):
            step += f" under [{action}]"
        facts.append(("widest", f"[{lower[widest]:.6g}, {upper[widest]:.6g}] {step}"))
    return facts
