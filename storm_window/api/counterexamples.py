"""A path to a failed window, in variable values and action names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from storm_window.model.data import ModelData
from storm_window.solving.counterexample import Path
from storm_window.support.numeric.rationals import number_text
from storm_window.support.tables import html_table, text_table
from storm_window.windows.signal import Objective


class Step(NamedTuple):
    """A state, the action taken in it, and the step's weight or the state's priority."""

    state: int
    valuation: dict[str, int | bool]
    action: str
    choice: int
    letter: str
    successor: int


@dataclass(frozen=True, repr=False)
class Counterexample:
    """The stem leads to where the window opens, and it stays open through `window`.

    For BW it stays open however often `loop` is then taken. For FW and BW, `back` returns to
    where it opened. For parity, a failed window's last state is the one that `window` ends in.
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


def described(path: Path, model: ModelData, objectives: Sequence[Objective]) -> Counterexample:
    signal = objectives[path.objective].signal
    arena, branch_choice = model.arena, model.arena.branch_choice

    def letter(branch: int) -> str:
        return number_text(signal.letter(branch))

    def step(branch: int) -> Step:
        choice = branch_choice[branch]
        state = int(arena.choice_state[choice])
        return Step(
            state,
            model.scope.valuation(state),
            model.action_names[model.branch_action[branch]],
            int(choice - arena.choice_start[state]),
            letter(branch),
            int(arena.target[branch]),
        )

    rows = [("", "state", "action", *signal.headings)]
    state = path.start

    def add(title: str, branches: list[int]) -> None:
        nonlocal state
        for place, branch in enumerate(branches):
            cells = model.scope.describe(state), model.step_name(branch), *signal.cells(branch)
            rows.append((title * (place == 0), *cells))
            state = int(arena.target[branch])

    def arrive(title: str) -> None:
        priority = letter(arena.branch_start[arena.choice_start[state]]) * signal.counts_states
        rows.append((title, model.scope.describe(state), "", priority, *[""] * (len(rows[0]) - 4)))

    add("stem", path.stem)
    add("window opens", path.window)
    add("loop, any number of times" if path.window else "window opens; loop", path.loop)
    arrive("still open" if path.loop else "window has failed")
    if path.back:
        add("way back", path.back)
        arrive("again")
    stem, window, loop, back = (
        tuple(map(step, part)) for part in (path.stem, path.window, path.loop, path.back)
    )
    return Counterexample(stem, window, loop, back, tuple(rows))
