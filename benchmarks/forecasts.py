"""Measure how good forecasts are: coverage on known chains, and accuracy on held-out blocks.

    python benchmarks/forecasts.py                      made-up logs only
    python benchmarks/forecasts.py LOG --miss 'latency > 1900' --miss 'latency > 100'

The seed draws the chains as well as their logs, so another seed is a fresh trial. The true values
are the engine's, on chains that are written and simulated without the forecaster's code.
"""

import argparse
import statistics
import time
from itertools import product

import numpy as np

import storm_window as sw
from storm_window.support.tables import text_table

ROWS = 100_000
BLOCK = 1_000
ENOUGH_OUTAGES = 30


def spread(random, low, high):
    return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.2g}")


def two_modes(random):
    """Gilbert and Elliott's channel: the chance of each next mode, and of a miss in each mode."""
    fade, recover = spread(random, 5e-4, 5e-3), spread(random, 0.02, 0.25)
    misses = [spread(random, 1e-3, 2e-2), spread(random, 0.2, 0.7)]
    return [[1 - fade, fade], [recover, 1 - recover]], misses


def three_modes(random):
    """A long, mild disturbance, in which short and severe bursts begin."""
    fade, recover = spread(random, 5e-4, 3e-3), spread(random, 0.005, 0.03)
    worsen, ease = spread(random, 0.003, 0.02), spread(random, 0.08, 0.3)
    switch = [[1 - fade, fade, 0], [recover, 1 - recover - worsen, worsen], [0, ease, 1 - ease]]
    return switch, [
        spread(random, 1e-3, 5e-3),
        spread(random, 0.03, 0.12),
        spread(random, 0.4, 0.8),
    ]


def blackouts(random):
    """Fritchman's channel: every row of a burst is a miss, and bursts come in clusters."""
    begin, end = spread(random, 1e-3, 5e-3), spread(random, 0.3, 0.6)
    again, calm = spread(random, 0.05, 0.2), spread(random, 0.05, 0.2)
    return [[1 - begin, 0, begin], [calm, 1 - calm - again, again], [0, end, 1 - end]], [0, 0, 1]


def simulate(switch, misses, random):
    switch, modes, lengths = np.array(switch), [0], []
    while sum(lengths) < ROWS:
        leaving = switch[modes[-1]] * (np.arange(len(switch)) != modes[-1])
        lengths.append(random.geometric(leaving.sum()))
        modes.append(random.choice(len(switch), p=leaving / leaving.sum()))
    return random.random(ROWS) < np.repeat(np.array(misses)[modes[:-1]], lengths)[:ROWS]


def model_of(switch, misses):
    commands = []
    for mode, row in enumerate(switch):
        branches = (
            f"{chance:.9f}*({share}) : (mode'={to}) & (miss'={value})"
            for to, chance in enumerate(row)
            for share, value in ((misses[to], "true"), (f"1-{misses[to]}", "false"))
        )
        commands.append(f"[] mode={mode} -> {' + '.join(branches)};")
    module = f"module channel mode : [0..{len(switch) - 1}]; miss : bool; {' '.join(commands)}"
    return sw.loads(f'dtmc {module} endmodule label "miss" = miss;')


def rules_of_one_kind(random):
    """Return the rules of a random kind, from the mildest on."""
    size = int(random.choice([20, 50, 100]))
    kinds = [
        [f'DSW={size} count("miss") <= {most}' for most in range(1, size)],
        [f'DSW={size} count(!"miss") >= {size - most}' for most in range(1, size)],
        [f'DSW=40 streak("miss") <= {most}' for most in range(1, 40)],
        [f'DSW={size} streak(!"miss") >= 3' for size in range(4, 200)],
        [f'DFW<={size} response("miss", !"miss")' for size in range(2, 60)],
    ]
    return kinds[random.choice(5, p=[0.4, 0.2, 0.15, 0.1, 0.15])]


def rule_with(outages, model, rules):
    """Return the rule that has nearest to so many outages in a log, and its true rate."""
    rates = {}
    for rule in rules:
        rates[rule] = sw.check(model, f"S=? [ outage({rule}) ]").value
        if rates[rule] * ROWS < outages and rates[rule] < max(rates.values()):
            break
    return min([*rates.items()][-2:], key=lambda pair: abs(np.log(pair[1] * ROWS / outages)))


def true_mean_time(model, rule):
    try:
        return sw.check(model, f"T=? [ F fails({rule}) ]", precision=0.02, max_states=10**5).value
    except sw.LimitError:
        return None


def share(truths):
    truths = list(truths)
    return f"{sum(truths)}/{len(truths)}"


def coverage(family, outages, runs, random):
    """Return a row of the table, from so many random chains with one log each."""
    trials, seconds = [], []
    for _ in range(runs):
        switch, misses = family(random)
        model = model_of(switch, misses)
        rule, rate = rule_with(outages, model, rules_of_one_kind(random))
        log, began = {"miss": simulate(switch, misses, random)}, time.process_time()
        trials.append((sw.forecast(log, rule), rate, true_mean_time(model, rule)))
        seconds.append(time.process_time() - began)
    covered = [found.rate.lower <= rate <= found.rate.upper for found, rate, _ in trials]
    near = [1 / 5 <= found.rate.value / rate <= 5 for found, rate, _ in trials]
    return [
        family.__name__.replace("_", " "),
        outages,
        share(covered),
        f"{statistics.median(found.rate.upper / found.rate.lower for found, *_ in trials):.2f}",
        share(a and b for a, b in zip(covered, near, strict=True)),
        share(f.mean_time.lower <= t <= f.mean_time.upper for f, _, t in trials if t is not None),
        share(not found.doubts for found, *_ in trials),
        f"{statistics.median(seconds):.1f}, {max(seconds):.1f}",
    ]


def execution_times(random):
    """Return made-up execution times that no fitted chain can match exactly, by their names."""
    rows = np.arange(2 * ROWS)

    def autocorrelated(correlation):
        response = correlation ** np.arange(3_000) * np.sqrt(1 - correlation**2)
        return np.convolve(random.normal(size=len(rows) + 2_999), response, "valid")

    def heavy_every(period):
        return rows % period < 1

    period = random.integers(5, 30)
    return {
        "autocorrelated": autocorrelated(0.5) + autocorrelated(0.97) + autocorrelated(0.998) / 2,
        "periodic": autocorrelated(0.9) + 2.5 * heavy_every(period) + heavy_every(3 * period),
        "beating": autocorrelated(0.3) + 4 * heavy_every(random.uniform(7, 40)),
    }


def held_out_rules():
    for size, fraction in product((3, 5, 10, 20, 50, 100), (0.1, 0.2, 0.4, 0.7)):
        yield f'DSW={size} count("miss") <= {int(size * fraction)}'
    yield from (f'DSW=20 streak("miss") <= {most}' for most in (1, 3))
    yield from (f'DSW={size} streak(!"miss") >= 4' for size in (10, 30))
    yield from (f'DFW<={size} response("miss", !"miss")' for size in (3, 6))


def held_out(name, misses):
    """Fit to the even blocks, laid end to end, and compare with the count in the odd ones."""
    pairs = misses[: len(misses) // (2 * BLOCK) * 2 * BLOCK].reshape(-1, 2, BLOCK)
    fitted, others = ({"miss": pairs[:, half].ravel()} for half in (0, 1))
    factors, seconds = [], []
    for rule in dict.fromkeys(held_out_rules()):
        failed = np.array(sw.check_trace(others, rule).failed)
        if (outages := np.count_nonzero(np.diff(failed, prepend=-2) > 1)) >= ENOUGH_OUTAGES:
            began = time.process_time()
            ratio = sw.forecast(fitted, rule).rate.value * len(others["miss"]) / outages
            seconds.append(time.process_time() - began)
            factors.append(max(ratio, 1 / ratio) if ratio else np.inf)
    if not factors:
        return [name, "no rule has enough outages", "", ""]
    return [
        name,
        share(factor <= 2 for factor in factors),
        f"{statistics.median(factors):.2f}, {max(factors):.2f}",
        f"{statistics.median(seconds):.1f}, {max(seconds):.1f}",
    ]


def misses_in(path, guard):
    report = sw.check_trace(path, f"DSW=1 count({guard}) <= 0")
    return np.isin(np.arange(report.rows), report.failed)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("log", nargs="?", help="a real log of one series, for held-out accuracy")
    parser.add_argument("--miss", action="append", metavar="GUARD", help='default: "lost"')
    parser.add_argument("--runs", type=int, default=20, help="for each row of the coverage")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=["coverage", "held-out"])
    options = parser.parse_args()
    random, seconds = np.random.default_rng(options.seed), "CPU s: median, most"
    if options.only != "held-out":
        head = ["chain", "outages", "covered", "width", "and within 5x", "mean time covered"]
        cases = product((two_modes, three_modes, blackouts), (50, 0.1))
        rows = [coverage(family, outages, options.runs, random) for family, outages in cases]
        print(text_table([*head, "no doubts", seconds], rows), end="\n\n", flush=True)
    if options.only != "coverage":
        if options.log:
            logs = {guard: misses_in(options.log, guard) for guard in options.miss or ['"lost"']}
        else:
            logs = {name: t > np.quantile(t, 0.93) for name, t in execution_times(random).items()}
        rows = [held_out(name, misses) for name, misses in logs.items()]
        print(text_table(["log", "within 2x", "factor: median, most", seconds], rows))


if __name__ == "__main__":
    main()
