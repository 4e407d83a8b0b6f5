"""This module puts a path to a failed window into the model's variables and action names."""

from dataclasses import dataclass
from typing import NamedTuple

from storm_window.checking.objectives.counterexample import Path
from storm_window.mdp.model import ModelData
from storm_window.support.numeric.rationals import number_text
from storm_window.support.tables import html_table, text_table
from storm_window.windows.signal import Objective, Signal


class Step(NamedTuple):
    """A step is a state with the choice that is taken there, and its outcome.

    Attributes:
        state: The number of the state.
        valuation: The values of its variables.
        action: The name of the choice's action.
        choice: The number of the choice among the state's.
        letter: The step's weight, or the state's priority.
        successor: The state that the step leads to.
    """

    state: int
    valuation: dict[str, int | bool]
    action: str
    choice: int
    letter: str
    successor: int


@dataclass(frozen=True, repr=False)
class Counterexample:
    """A counterexample is a path from an initial state to a window that fails.

    Each part is a tuple of steps. A step has a `state` with its `valuation`, an `action` with its
    number `choice`, a `successor`, and a `letter`, which is its weight or priority as text.

    Attributes:
        stem: The steps to where the window opens.
        window: The steps through which it stays open. For parity, its last state is the one that
            these end in.
        loop: For BW, a cycle after those. The window stays open however often it is taken.
        back: For FW and BW, the way back to where the window opened.
    """

    stem: tuple[Step, ...]
    window: tuple[Step, ...]
    loop: tuple[Step, ...]
    back: tuple[Step, ...]
    _table: tuple[tuple[str, ...], ...]

    def __repr__(self) -> str:
        return text_table(self._table[0], self._table[1:])

    def _repr_html_(self) -> str:
        return html_table("counterexample", self._table[0], self._table[1:])


def described(path: Path, objective: Objective, model: ModelData) -> Counterexample:
    """Return the counterexample for a path that breaks this objective."""
    arena, branch_choice = model.arena, model.arena.branch_choice

    def step(branch: int) -> Step:
        choice = branch_choice[branch]
        state = int(arena.choice_state[choice])
        return Step(
            state,
            model.scope.valuation(state),
            model.action_names[model.branch_action[branch]],
            int(choice - arena.choice_start[state]),
            number_text(objective.signal.letter(branch)),
            int(arena.target[branch]),
        )

    stem, window, loop, back = (
        tuple(map(step, branches)) for branches in (path.stem, path.window, path.loop, path.back)
    )
    return Counterexample(stem, window, loop, back, _table(path, objective.signal, model))


def _table(path: Path, signal: Signal, model: ModelData) -> tuple[tuple[str, ...], ...]:
    """Return the head of the table that shows a path, and then its rows."""
    arena, state = model.arena, path.start
    rows = [("", "state", "action", *signal.headings)]

    def add_steps(title: str, branches: list[int]) -> None:
        nonlocal state
        for branch in branches:
            where, action = model.scope.describe(state), model.step_name(branch)
            rows.append((title, where, action, *signal.cells(branch)))
            title, state = "", int(arena.target[branch])

    def add_state(title: str) -> None:
        cells = [""] * len(signal.headings)
        if signal.counts_states:
            cells[0] = number_text(signal.letter(arena.branch_start[arena.choice_start[state]]))
        rows.append((title, model.scope.describe(state), "", *cells))

    add_steps("stem", path.stem)
    add_steps("window opens", path.window)
    add_steps("loop, any number of times" if path.window else "window opens; loop", path.loop)
    add_state("still open" if path.loop else "window has failed")
    if path.back:
        add_steps("way back", path.back)
        add_state("again")
    return tuple(rows)
