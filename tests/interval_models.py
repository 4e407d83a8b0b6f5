"""Small interval models, and their intervals in a form that can be compared."""

from collections import defaultdict
from fractions import Fraction
from functools import cache

import stormpy
from models import from_text

from storm_window.api.models import data_of

# Its bounds have no short decimals, and it has rewards of states and of actions.
MDP = """mdp
module m x : [0..2];
  [try] x=0 -> [1/7, 1/3] : (x'=1) + [2/3, 0.9] : (x'=2);
  [wait] x=0 -> 0.5 : (x'=0) + 0.5 : (x'=1);
  [back] x>0 -> (x'=0);
endmodule
label "miss" = x=1;
rewards "gain" x=1 : -0.1; x=1 : -0.2; x=1 : -0.7; [try] true : 1/4; endrewards
"""
CHAIN = MDP.replace("mdp", "dtmc").replace("[wait] x=0", "[wait] false")
# It is declared as an MDP, though it has no choice to make.
CHOICELESS = MDP.replace("[wait] x=0", "[wait] false")


@cache
def built(text):
    """Our model of a text. Tests share it, since its exact ends take Storm four builds."""
    return from_text(text)


def intervals(model):
    """For each state its choices, each of which maps a target to the exact ends of its interval."""
    data = data_of(model)
    arena = data.arena
    pairs = data.probabilities.slot_table()[data.probabilities.slot].entries()
    choices = [defaultdict(lambda: (0, 0)) for _ in range(arena.choices)]
    for choice, target, (low, high) in zip(arena.branch_choice, arena.target, pairs, strict=True):
        least, most = choices[choice][int(target)]
        choices[choice][int(target)] = least + low, most + high
    return [
        list(map(dict, choices[first:end]))
        for first, end in zip(arena.choice_start, arena.choice_start[1:], strict=False)
    ]


def storms_intervals(model):
    """The same of a stormpy model in rational intervals, from its matrix."""
    matrix = model.transition_matrix

    def ends(interval):
        return Fraction(str(interval.lower())), Fraction(str(interval.upper()))

    return [
        [
            {entry.column: ends(entry.value) for entry in matrix.get_row(row)}
            for row in range(matrix.get_row_group_start(state), matrix.get_row_group_end(state))
        ]
        for state in range(model.nr_states)
    ]


def built_by_storm(text, folder, kind=stormpy.RationalInterval):
    (folder / "storm.nm").write_text(text)
    options = stormpy.BuilderOptions(build_full=True)
    options.set_build_choice_labels()
    options.set_build_state_valuations()
    program = stormpy.parse_prism_program(folder / "storm.nm")
    return stormpy.build_model[kind](program, options=options)


def weights(model, name):
    """The reward for each step, that of its state included, by its choice and its target."""
    data = data_of(model)
    arena, reward = data.arena, data.rewards[name]
    return {
        (int(arena.branch_choice[branch]), int(arena.target[branch])): sum(
            part.fraction(row)
            for part, row in ((reward.per_state, state), (reward.per_branch, branch))
            if part is not None
        )
        for branch, state in enumerate(arena.branch_state)
    }
