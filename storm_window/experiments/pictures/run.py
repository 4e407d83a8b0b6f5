"""The picture of a simulated run: its actions, what each objective reads, and its windows."""

from collections.abc import Sequence
from typing import Any

from storm_window.api.simulation import Reading, Simulation
from storm_window.experiments.pictures import ALARM, INK, PALE
from storm_window.windows.runs import WindowTrace

_STEPS_DRAWN = 60
_LOOKS: dict[str, Any] = {
    "closed": {"facecolor": PALE, "edgecolor": INK, "label": "closes in time"},
    "failed": {"facecolor": ALARM, "edgecolor": "black", "label": "fails"},
    "open": {"facecolor": "white", "edgecolor": "0.3", "hatch": "///", "label": "open at the end"},
}


def draw_run(figure: Any, simulation: Simulation) -> None:
    from matplotlib.patches import Patch
    from matplotlib.ticker import MaxNLocator

    actions = [name or "(none)" for name in simulation.actions[:_STEPS_DRAWN]]
    names, steps = sorted({*actions}), len(actions)
    pairs = list(zip(simulation.windows, simulation._readings, strict=True))
    heights = [0.3 + 0.2 * len(names), *[1.1, 0.9] * len(pairs)]
    figure.set_size_inches(7, 1.6 + sum(heights))
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    top, *panels = grid[:, 0]
    top.plot([*map(names.index, actions)], "s", color=INK, markersize=4)
    top.set_yticks(range(len(names)), names)
    top.set(ylabel="action", ylim=(len(names) - 0.4, -0.6), xlim=(-0.7, steps - 0.3))
    for number, (windows, reading) in enumerate(pairs):
        letters, spans = panels[2 * number : 2 * number + 2]
        letters.bar(range(steps), reading.letters[:steps], 0.7, color="0.55")
        letters.axhline(0, color="black", linewidth=0.8)
        letters.yaxis.set_major_locator(MaxNLocator(4, integer=reading.is_whole, min_n_ticks=1))
        letters.set_ylabel(reading.letter_name + f" ({number + 1})" * (len(pairs) > 1))
        _draw_windows(spans, windows[:steps], reading)
    for axes in (top, *panels):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.grid(axis="x", color="0.9")
    (top, *panels)[-1].set_xlabel("step" + f" (the first {steps})" * (simulation.steps > steps))
    shown = {own.status for seen, read in pairs for own in _worth_showing(seen[:steps], read)}
    if handles := [Patch(**look) for status, look in _LOOKS.items() if status in shown]:
        figure.legend(handles=handles, loc="outside lower center", ncols=3, fontsize=9)


def _worth_showing(windows: Sequence[WindowTrace], reading: Reading) -> list[WindowTrace]:
    """Those that fail, and the longer ones that lie in no other. Sliding ones are all as long."""
    shown, covered = [], -1
    for window in windows:
        is_telling = len(window.values) > 1 and window.last > covered and not reading.is_sliding
        if is_telling or window.status == "failed":
            shown.append(window)
            covered = max(covered, window.last)
    return shown


def _draw_windows(axes: Any, windows: Sequence[WindowTrace], reading: Reading) -> None:
    # The last step that each lane has taken.
    lanes: list[int] = []
    for window in _worth_showing(windows, reading):
        lane = next((n for n, last in enumerate(lanes) if last < window.opened), len(lanes))
        lanes[lane : lane + 1] = [window.last]
        axes.barh(lane, len(window.values) - 0.2, 0.7, window.opened - 0.4, **_LOOKS[window.status])
    if not lanes:
        text = "no window fails" if reading.is_sliding else "every window closes at once"
        axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="0.3")
    name = "failed\nwindows" if reading.is_sliding else "longer\nwindows"
    axes.set(ylim=(max(len(lanes), 2) - 0.4, -0.6), yticks=[], ylabel=name)
