"""This module lays a run out as a table: a row for each step, with what its windows do there."""

from collections.abc import Sequence

from storm_window.mdp.model import ModelData
from storm_window.support.numeric.arrays import Indices
from storm_window.windows.runs import WindowTrace
from storm_window.windows.signal import Objective, Signal

_WINDOWS_SHOWN = 4


def run_table(
    model: ModelData,
    branches: Indices,
    objectives: Sequence[Objective],
    traces: Sequence[list[WindowTrace]],
) -> list[list[str]]:
    """Return the headings and the rows. `traces` has the windows of each objective."""
    headings = ["step", "state", "action"]
    states = model.arena.branch_state[branches]
    rows = [
        [str(step), model.scope.describe(state), model.step_name(branch)]
        for step, (state, branch) in enumerate(zip(states, branches, strict=True))
    ]
    for objective, windows in zip(objectives, traces, strict=True):
        signal = objective.signal
        headings += [*signal.headings, "windows, by their first step"]
        current: list[WindowTrace] = []
        for step, branch in enumerate(branches):
            current = [window for window in current if window.last >= step]
            current.append(windows[step])
            rows[step] += [*signal.cells(branch), _windows_text(signal, current, step)]
    return [headings, *rows]


def _windows_text(signal: Signal, windows: list[WindowTrace], step: int) -> str:
    """Describe the windows that a step belongs to; of many, the oldest two and the newest."""
    if len(windows) <= _WINDOWS_SHOWN:
        return "; ".join(_window_text(signal, window, step) for window in windows)
    first, second, newest = (_window_text(signal, windows[place], step) for place in (0, 1, -1))
    return f"{first}; {second}; {len(windows) - 3} more; {newest}"


def _window_text(signal: Signal, window: WindowTrace, step: int) -> str:
    events = []
    if window.opened == step:
        events.append("opens")
    if window.last == step and window.status != "open":
        events.append("closes" if window.status == "closed" else "FAILS")
    value = signal.value_text(window.values[step - window.opened])
    return f"#{window.opened} {', '.join(events) or 'open'} ({value})"
