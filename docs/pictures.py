"""Draw the manual's pictures. Needs the plot extra and Graphviz."""

import subprocess
import tempfile
from itertools import accumulate
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import storm_window as sw

IMAGES = Path(__file__).parent / "images"
WEIGHTS = [-2, 1, 1, -2, 2, 1, -1, 1]
INK, PALE = "#1f4e79", "#c9dcef"
ALARM = "#b3261e"
# The run of docs/which-query.md: where a request waits, at first and then in each round for ever.
START, ROUND = [0, 1, 1, 1, 1, 0, 0, 1, 1, 1, 0, 0, 0], [1, 1, 0]


def window_against_sliding_average():
    figure = Figure(figsize=(7, 4.6), layout="constrained")
    run, windows, sliding = figure.subplots(3, sharex=True, height_ratios=[2, 3, 2])
    run.bar_label(run.bar(range(len(WEIGHTS)), WEIGHTS, 0.5, color="0.6"), fmt="%+d")
    run.set(ylabel="weight", ylim=(-3.3, 3.3), yticks=[])
    run.axhline(0, color="black", linewidth=0.8)
    for opened in range(len(WEIGHTS)):
        for size, total in enumerate(accumulate(WEIGHTS[opened:]), 1):
            windows.text(opened + size - 1, opened, total, ha="center", va="center", fontsize=8)
            if total >= 0:
                break
        windows.barh(opened, size, 0.85, opened - 0.5, color=PALE, edgecolor=INK)
    windows.set_title(
        "Windows and their running sums: each closes as soon as its sum is 0 or more", size=10
    )
    for first in range(len(WEIGHTS) - 3):
        mean = sum(WEIGHTS[first : first + 4]) / 4
        sliding.barh(
            first, 4, 0.85, first - 0.5, color="0.3" if mean < 0 else "white", edgecolor="black"
        )
        colour = "white" if mean < 0 else "black"
        sliding.text(
            first + 1.5, first, f"mean {mean:g}", ha="center", va="center", fontsize=8, color=colour
        )
    sliding.set_title("Sliding averages of length 4: the first is negative", size=10)
    for axes in (windows, sliding):
        axes.set(yticks=[])
        axes.invert_yaxis()
    sliding.set_xlabel("step")
    figure.savefig(IMAGES / "window.png", dpi=110)


def one_run():
    """The product finds every window, event and verdict here, on a chain that has just this run."""
    waits = START + 3 * ROUND
    steps = len(waits)
    successors = [*range(1, steps + len(ROUND)), steps]
    chain = sw.from_arrays(
        np.eye(len(successors))[successors], labels={"wait": np.array(waits + ROUND, bool)}
    )

    def holds(formula):
        return sw.check(chain, f"P>=1 [ {formula} ]").holds

    served, few = 'response("wait", !"wait")', 'count("wait") <= 3'
    panels = {served: ["DFW<=3", "FW<=3", "FW<=2", "BW"], few: ["DSW=5", "SW=5"]}
    figure = Figure(figsize=(7, 7.4), layout="constrained")
    run, *others = figure.subplots(3, sharex=True, height_ratios=[1.2, 8.5, 9.5])
    run.bar(range(steps), 1, 1, align="edge", color=[["white", "0.35"][w] for w in waits], ec="0.6")
    run.set(yticks=[0.5], yticklabels=["the run"], ylim=(0, 1))
    run.set_title("A request waits in the dark steps", size=11, loc="left")
    run.set_title(f"from {len(START)} on, it repeats for ever", size=10, loc="right")
    for axes, (condition, kinds) in zip(others, panels.items(), strict=True):
        objective = f"{kinds[0]} {condition}"
        size = int(kinds[0][-1])
        (windows,) = sw.simulate(chain, f"P=? [ {objective} ]", steps=steps, runs=1).windows
        for window in windows:
            if window.status != "open":
                colour, edge = (ALARM, "black") if window.status == "failed" else (PALE, INK)
                length, row = len(window.values) - 0.12, window.opened % size
                axes.barh(row, length, 0.7, window.opened + 0.06, color=colour, edgecolor=edge)
        events = ["failing", "outage", "fails"]
        for row, event in enumerate(events, size):
            at = [n for n in range(steps + 1) if holds(f"F (state={n} & {event}({objective}))")]
            axes.plot(at, [row + 0.3] * len(at), "o", color=ALARM, clip_on=False)
        axes.axhline(size - 0.35, color="0.6", linewidth=0.8)
        rows = [(size - 1) / 2, *(size + 0.3 + row for row in range(3))]
        axes.set(yticks=rows, yticklabels=["windows", *events], ylim=(size + 2.9, -0.6))
        verdicts = [f"{k} {'holds' if holds(f'{k} {condition}') else 'is broken'}" for k in kinds]
        axes.set_title(f"{objective}\n", size=11, loc="left", family="monospace", weight="bold")
        axes.text(0, 1.03, ";  ".join(verdicts), transform=axes.transAxes, size=10.5)
        axes.grid(axis="x", color="0.9")
        axes.set_axisbelow(True)
    for axes in (run, *others):
        axes.axvline(len(START), color="black", linestyle="--", linewidth=1)
        axes.tick_params(axis="y", length=0, labelsize=11)
    others[-1].set(xlim=(0, steps), xticks=range(steps + 1), xlabel="position")
    figure.savefig(IMAGES / "one-run.png", dpi=130)


def layout():
    """Each row may import the rows below it, and within a row a box those on its left."""
    rows = {
        "for users": ["api", "experiments", "examples", "cli"],
        "algorithms": ["checking", "forecasting"],
        "windows and controllers": ["windows", "logs", "strategy"],
        "numbers and files": ["storm", "engine", "readers"],
        "data": ["support", "syntax", "mdp"],
    }
    figure = Figure(figsize=(7, 3), layout="constrained")
    axes = figure.subplots()
    for height, (title, folders) in enumerate(reversed(rows.items())):
        width = 1 / len(folders)
        axes.text(-0.02, height, title, ha="right", va="center", color="0.3")
        for place, folder in enumerate(folders):
            axes.barh(height, width - 0.01, 0.8, place * width, color=PALE, edgecolor=INK)
            middle = (place + 0.5) * width - 0.005
            axes.text(middle, height, folder, ha="center", va="center", family="monospace")
    axes.annotate("", (1.03, -0.4), (1.03, len(rows) - 0.6), arrowprops={"arrowstyle": "->"})
    axes.text(1.045, (len(rows) - 1) / 2, "imports", rotation=-90, va="center")
    axes.set(xlim=(-0.01, 1.08))
    axes.set_axis_off()
    figure.savefig(IMAGES / "layout.png", dpi=110)


def main():
    layout()
    one_run()
    window_against_sliding_average()
    link, task, fridge = (sw.load(sw.example(f"{name}.nm")) for name in ("link", "task", "fridge"))
    query = 'Pmax=? [ DFW{"time"}<=T response("pending", "acked") ]'
    sw.plot(sw.sweep(link, query, {"T": "2:50"}), IMAGES / "deadlines.png", log=True)
    query = 'Tmax=? [ F fails(DSW=K count("miss") <= m) ]'
    sw.plot(sw.sweep(task, query, {"K": "4:14", "m": "1:4"}), IMAGES / "failures.png", log=True)
    query = 'P=? [ F<=3153600000 fails(DSW=100 count("lost") <= m) ]'
    risks = sw.sweep(sw.load(sw.example("bursty-link.pm")), query, {"m": "20:5:50"})
    sw.plot(risks, IMAGES / "risk.png")
    found = sw.forecast(sw.example("wifi-ping"), 'DSW=30 count("lost") <= 13')
    sw.plot(found, IMAGES / "forecast.png")
    query = 'multi(R{"energy"}min=? [ LRA ], P>=1 [ DFW{"minutes"}<=30 response("warm", "cold") ])'
    sw.plot(sw.simulate(fridge, query, steps=288, seed=11), IMAGES / "day.png")
    result = sw.check(
        sw.load(sw.example("figure3.nm")), "Pmax=? [ DFW<=5 parity() ]", strategy=True
    )
    with tempfile.TemporaryDirectory() as folder:
        result.strategy.save(drawing := Path(folder, "controller.dot"))
        subprocess.run(
            ["dot", "-Tpng", "-Gdpi=72", drawing, "-o", IMAGES / "controller.png"], check=True
        )


if __name__ == "__main__":
    main()
