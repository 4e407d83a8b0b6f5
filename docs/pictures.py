"""Draw the manual's pictures. Needs the plot extra and Graphviz."""

import subprocess
import tempfile
from itertools import accumulate
from pathlib import Path

from matplotlib.figure import Figure

import storm_window as sw

IMAGES = Path(__file__).parent / "images"
WEIGHTS = [-2, 1, 1, -2, 2, 1, -1, 1]
INK, PALE = "#1f4e79", "#c9dcef"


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
