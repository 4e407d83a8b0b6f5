"""This module draws a simulated run: its actions, what each objective reads, and its windows."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from storm_window.api.simulation import Reading, Simulation
from storm_window.experiments.pictures import ALARM, GRID, INK, PALE, TICK_STEPS
from storm_window.windows.runs import WindowTrace

_STEPS_DRAWN = 60


class _Look(NamedTuple):
    label: str
    face: str
    edge: str
    hatch: str | None = None

    def patch(self) -> Patch:
        return Patch(facecolor=self.face, edgecolor=self.edge, hatch=self.hatch, label=self.label)


# By the status of a window.
_LOOKS = {
    "closed": _Look("closes in time", PALE, INK),
    "failed": _Look("fails", ALARM, "black"),
    "open": _Look("open at the end", "white", "0.3", "///"),
}


def draw_run(figure: Figure, simulation: Simulation) -> None:
    """Draw the start of the first run: a panel of actions, and two panels for each objective."""
    actions = [name or "(none)" for name in simulation.actions[:_STEPS_DRAWN]]
    steps = len(actions)
    names = sorted(set(actions))
    objectives = list(zip(simulation.windows, simulation._readings, strict=True))
    heights = [0.3 + 0.2 * len(names), *[1.1, 0.9] * len(objectives)]
    figure.set_size_inches(7, 1.6 + sum(heights))
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    panels[0].plot([names.index(action) for action in actions], "s", color=INK, markersize=4)
    panels[0].set_yticks(range(len(names)), names)
    panels[0].set(ylabel="action", ylim=(len(names) - 0.4, -0.6), xlim=(-0.7, steps - 0.3))
    statuses: set[str] = set()
    for number, (windows, reading) in enumerate(objectives, 1):
        name = f"{reading.letter_name} ({number})" if len(objectives) > 1 else reading.letter_name
        _draw_letters(panels[2 * number - 1], reading, steps, name)
        shown = _windows_to_show(windows[:steps], reading)
        _draw_windows(panels[2 * number], shown, reading)
        statuses.update(window.status for window in shown)
    for axes in panels:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=TICK_STEPS))
        axes.grid(axis="x", color=GRID)
    panels[-1].set_xlabel(f"step (the first {steps})" if simulation.steps > steps else "step")
    if handles := [look.patch() for status, look in _LOOKS.items() if status in statuses]:
        figure.legend(handles=handles, loc="outside lower center", ncols=3, fontsize=9)


def _draw_letters(axes: Axes, reading: Reading, steps: int, name: str) -> None:
    axes.bar(range(steps), reading.letters[:steps], 0.7, color="0.55")
    axes.axhline(0, color="black", linewidth=0.8)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=reading.is_whole, min_n_ticks=1))
    axes.set_ylabel(name)


def _windows_to_show(windows: Sequence[WindowTrace], reading: Reading) -> list[WindowTrace]:
    """Return the windows that fail, and those of several steps that lie in no other.

    Sliding windows are all equally long, so only their failures are shown.
    """
    shown = []
    covered = -1
    for window in windows:
        is_telling = len(window.values) > 1 and window.last > covered and not reading.is_sliding
        if is_telling or window.status == "failed":
            shown.append(window)
            covered = max(covered, window.last)
    return shown


def _draw_windows(axes: Axes, windows: Sequence[WindowTrace], reading: Reading) -> None:
    """Draw each window as a bar, in the first lane that is free when it opens."""
    # The last step that each lane has taken.
    lanes: list[int] = []
    for window in windows:
        lane = next((n for n, last in enumerate(lanes) if last < window.opened), len(lanes))
        if lane == len(lanes):
            lanes.append(window.last)
        else:
            lanes[lane] = window.last
        look = _LOOKS[window.status]
        axes.barh(
            lane,
            width=len(window.values) - 0.2,
            height=0.7,
            left=window.opened - 0.4,
            facecolor=look.face,
            edgecolor=look.edge,
            hatch=look.hatch,
            label=look.label,
        )
    if not lanes:
        text = "no window fails" if reading.is_sliding else "every window closes at once"
        axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="0.3")
    name = "failed\nwindows" if reading.is_sliding else "longer\nwindows"
    axes.set(ylim=(max(len(lanes), 2) - 0.4, -0.6), yticks=[], ylabel=name)
