"""The suite's output: a CSV, a table with the targets, and a plot."""

import csv
import math
import statistics

from storm_window.support.tables import text_table

LARGE = range(200_000, 1_500_001)
# What the group "waiting" is to gain on the version 05b2ac0: in the geometric mean, and at least.
_GAINS = {"seconds": (8, 2), "megabytes": (1, 1)}


def write_csv(rows, path):
    with open(path, "w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)


def _cell(row, key, form):
    return format(row[key], form) if row.get(key) is not None else ""


def table(rows):
    columns = {
        "case": "",
        "states": ",",
        "unfolded": ",",
        "value": ".6g",
        "seconds": ".3f",
        "megabytes": ".0f",
        "storm_build": ".2f",
        "baseline": ".2f",
        "other_seconds": ".2f",
        "other_megabytes": ".0f",
        "status": "",
    }
    columns = {key: form for key, form in columns.items() if any(key in row for row in rows)}
    return text_table(list(columns), [[_cell(row, *c) for c in columns.items()] for row in rows])


def _of(rows, group, *needed):
    return [
        row
        for row in rows
        if row["group"] == group and all(row.get(key) for key in ("seconds", *needed))
    ]


def _growth(rows):
    series = {}
    for row in _of(rows, "growth"):
        series.setdefault((row["family"], row["name"]), []).append(row)
    for (family, name), (small, *larger) in series.items():
        for large in larger:
            states, time, memory = (
                large[key] / small[key] for key in ("states", "seconds", "megabytes")
            )
            figures = (
                f"{time:.1f}x the time and {memory:.1f}x the memory for {states:.1f}x the states"
            )
            met = None if name.endswith("bw") else time <= 1.5 * states and memory <= 1.2 * states
            yield f"growth of {family} {name}", figures, met


def _outages(rows):
    """How the time grows with the length of a mission, the size of a window, and the mean time."""
    series = {}
    for row in _of(rows, "outages"):
        series.setdefault(row["case"].partition(" L=")[0], []).append(row)
    for name, (first, *later) in series.items():
        if later:
            ratio = later[-1]["seconds"] / first["seconds"]
            figures = f"{ratio:.2f}x the time from L={first['size']:,} to L={later[-1]['size']:,}"
            yield f"growth of {name}", figures, None if "wide" in name else ratio <= 2
    times = [row for row in _of(rows, "outages") if row["name"] == "mean-time"]
    times.sort(key=lambda row: row["value"])
    for long in times[1:]:
        short = times[0]
        ratio = long["seconds"] / short["seconds"]
        name = f"a mean time to failure of {long['value']:.0e} over one of {short['value']:.0e}"
        yield name, f"{ratio:.2f}", ratio <= 2


def _loading(rows):
    for row in _of(rows, "staged"):
        ratio = row["seconds"] / row["storm_build"]
        yield "load of staged JANI assignments over Storm's build", f"{ratio:.2f}", ratio <= 2
    if not (loads := _of(rows, "load")):
        return
    for name, time, baseline, most_median, most in (
        ("load over Storm's build", "seconds", "storm_build", 1.25, 1.6),
        ("loading a saved model over Storm's build", "reload", "storm_build", 0.15, 0.15),
        ("saving a model over Storm's build", "save", "storm_build", 3, math.inf),
    ):
        ratios = [row[time] / row[baseline] for row in loads]
        median, worst = statistics.median(ratios), max(ratios)
        figures = f"median {median:.2f}, worst {worst:.2f}, of {len(ratios)} models"
        yield name, figures, median <= most_median and worst <= most


def _against_the_other(rows):
    """Over the cases that both versions answer."""
    for group in dict.fromkeys(row["group"] for row in rows if "other_error" in row):
        both = _of(rows, group, "other_seconds")
        unanswered = len(_of(rows, group, "other_error"))
        for key, (least_mean, least) in _GAINS.items():
            if gains := [row[f"other_{key}"] / row[key] for row in both]:
                mean, worst = statistics.geometric_mean(gains), min(gains)
                figures = f"geometric mean {mean:.1f}, worst {worst:.2f}, of {len(gains)} cases"
                figures += f"; it fails {unanswered} more" * bool(unanswered)
                met = mean >= least_mean and worst >= least if group == "waiting" else None
                yield f"{key} of the other version over ours, {group}", figures, met


def targets(rows, startup):
    """Each target that these rows bear on: its name, the figure, and whether it is met."""
    large = [r for r in _of(rows, "long-run", "storm_build") if r["states"] in LARGE]
    if ratios := [row["seconds"] / row["storm_build"] for row in large]:
        median, worst = statistics.median(ratios), max(ratios)
        figures = f"median {median:.2f}, worst {worst:.2f}, of {len(ratios)} cases"
        yield "FW and BW over Storm's build", figures, median <= 0.15 and worst <= 1
    direct = _of(rows, "ltl", "baseline")
    between = [row for row in direct if 0 < row["value"] < 1]
    for name, own in (("DFW", direct), ("DFW with a value between 0 and 1", between)):
        if gains := [row["baseline"] / row["seconds"] for row in own]:
            mean, worst = statistics.geometric_mean(gains), min(gains)
            figures = f"geometric mean {mean:.1f}, worst {worst:.1f}, of {len(gains)} cases"
            yield f"Storm's LTL engine over {name}", figures, mean >= 6 and worst >= 1
    yield from _loading(rows)
    yield from _against_the_other(rows)
    for row in _of(rows, "hard", "baseline"):
        ratio = row["seconds"] / row["baseline"]
        yield f"{row['case']} over one check at that size", f"{ratio:.2f}", ratio <= 3
    if gains := [row["baseline"] / row["seconds"] for row in _of(rows, "deadline", "baseline")]:
        mean, worst = statistics.geometric_mean(gains), min(gains)
        figures = f"geometric mean {mean:.1f}, worst {worst:.1f}, of {len(gains)} cases"
        yield "Storm's reward bound over DFW with a clock", figures, mean >= 1
    if ratios := [row["seconds"] / row["baseline"] for row in _of(rows, "classical", "baseline")]:
        mean = statistics.geometric_mean(ratios)
        figures = f"geometric mean {mean:.2f}, worst {max(ratios):.1f}, of {len(ratios)} cases"
        yield "classical queries over Storm's sound mode", figures, mean <= 1.5
    if ratios := [row["seconds"] / row["baseline"] for row in _of(rows, "intervals", "baseline")]:
        mean = statistics.geometric_mean(ratios)
        figures = f"geometric mean {mean:.2f}, worst {max(ratios):.1f}, of {len(ratios)} cases"
        yield "a window query on intervals over the same on their midpoints", figures, mean <= 4
    for group, baseline, limit in (
        ("cheapest", "Storm's LRA", 1),
        ("multi", "its conjunction", 8),
    ):
        for row in _of(rows, group, "baseline"):
            ratio = row["seconds"] / row["baseline"]
            yield f"{row['case']} over {baseline}", f"{ratio:.2f}", ratio <= limit
    if len(clocks := _of(rows, "clock")) == 2:
        ratio, sizes = clocks[1]["seconds"] / clocks[0]["seconds"], {c["unfolded"] for c in clocks}
        figures = f"{ratio:.2f}, on {' and '.join(f'{size:,}' for size in sizes)} states"
        yield "a clock in thousands over the same in units", figures, len(sizes) == 1
    for row in _of(rows, "sliding"):
        met = row["unfolded"] < 60_000 and row["seconds"] <= 1 if "20" in row["name"] else None
        yield row["case"], f"{row['unfolded']:,} states, {row['seconds']:.2f} s", met
    for row in _of(rows, "unfolding"):
        figures = f"{row['unfolded']:,} states, {row['seconds']:.1f} s, {row['megabytes']:.0f} MB"
        yield f"unfolding of {row['case']}", figures, row["megabytes"] <= 12e9 / 2**20
    for row in _of(rows, "strategy", "storm_build"):
        ratio = row["seconds"] / row["storm_build"]
        yield f"synthesis and export over Storm's build, {row['case']}", f"{ratio:.2f}", ratio <= 3
    yield from _growth(rows)
    yield from _outages(rows)
    for name, seconds, limit in startup:
        yield name, f"{seconds:.2f} s", seconds <= limit
    if direct := [row["value"] for row in rows if "DFW" in row["query"] and "value" in row]:
        between = sum(0 < value < 1 for value in direct)
        yield (
            "DFW values strictly between 0 and 1",
            f"{between} of {len(direct)}",
            2 * between >= len(direct),
        )


def summary(rows, startup):
    words = {True: "met", False: "MISSED", None: "no target"}
    lines = [(name, figures, words[met]) for name, figures, met in targets(rows, startup)]
    return text_table(["target", "measured", ""], lines)


def plot(rows, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    panels = (
        ("long-run", "storm_build", "Storm's build of the model (s)", "FW and BW", 0.15),
        ("ltl", "baseline", "Storm's LTL engine (s)", "DFW response", 1 / 6),
    )
    for axes, (group, key, baseline, title, share) in zip(
        figure.subplots(1, 2), panels, strict=True
    ):
        points = [(row[key], row["seconds"]) for row in _of(rows, group, key)]
        ends = (
            [min(min(point) for point in points) / 2, max(max(point) for point in points) * 2]
            if points
            else [0.1, 10]
        )
        axes.loglog(ends, ends, "k-", linewidth=0.8, label="as long as Storm")
        axes.loglog(
            ends, [end * share for end in ends], "k--", linewidth=0.8, label=f"{share:.2g} of that"
        )
        axes.scatter([x for x, _ in points], [y for _, y in points], color="#1f4e79", s=18)
        axes.set(
            xlabel=baseline, ylabel="storm-window's query (s)", title=title, xlim=ends, ylim=ends
        )
        axes.legend(loc="upper left")
    figure.savefig(path, dpi=120)
