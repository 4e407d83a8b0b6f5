"""Run the benchmarks, and write results.csv, results.txt and results.png.

    python benchmarks/run.py --quick
    python benchmarks/run.py --qvbs path/to/qcomp
    python benchmarks/run.py --only hard --against path/to/other/python

Exits with 1 if a value is wrong or a case fails. A missed speed target is only reported.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import report
import startup
from cases import HERE, LOADING, interval_cases, loading_cases, own_cases, qvbs_cases, staged_cases

# Storm's answers and the recorded values are only within their own precision.
TOLERANCE = 1e-6
# A run of so many seconds is not repeated.
_LONG = 10
_REPEATED = "growth", "ltl", "hard", "classical", "outages", "intervals", "multi"


def measured(kind, request, timeout, python=sys.executable):
    command = [python, HERE / "measure.py", kind]
    try:
        done = subprocess.run(
            command, input=json.dumps(request), capture_output=True, text=True, timeout=timeout
        )
    except subprocess.TimeoutExpired:
        return {"error": f"over {timeout:g} s"}
    if done.returncode:
        return {
            "error": (done.stderr.strip().splitlines() or [f"status {done.returncode}"])[-1][:80]
        }
    return json.loads(done.stdout.splitlines()[-1])


def status_of(figures, known, ltl, other):
    if "error" in figures:
        return f"FAILED: {figures['error']}"
    if "at_midpoints" in ltl:
        is_below = figures["lower"] <= ltl["at_midpoints"]
        return "at most the midpoints' value" if is_below else "WRONG: the midpoints give less"
    checks = {"known": known, "Storm": ltl.get("value"), "other version": other.get("value")}
    made = [name for name, value in checks.items() if value is not None]
    for name in made:
        value = checks[name]
        # A recorded value has its digits however small it is.
        slack = TOLERANCE * max(abs(value), 0 if name == "known" else 1)
        if not figures["lower"] - slack <= value <= figures["upper"] + slack:
            return f"WRONG: {name} value is {value}"
    status = f"agrees with {' and '.join(made)}" if made else "unchecked"
    return status + (f"; baseline {ltl['error']}" if "error" in ltl else "")


def run(case, options, builds):
    request = {
        "model": str(case.model),
        "constants": case.constants,
        "query": case.query,
        "query_constants": {"L": case.size} if case.size else {},
        "strategy": case.group == "strategy",
        "exact": case.group == "exact",
        "widen": "0.1" if case.group == "intervals" else None,
        "ltl": case.ltl,
        "memory": int(options.memory * 2**30),
    }
    # The small cases take some milliseconds, which any disturbance would distort.
    repeats = 3 if case.group in _REPEATED and not options.quick else 1

    def fastest(kind, repeats, **more):
        tries = [measured(kind, request, options.timeout, **more)]
        while len(tries) < repeats and tries[0].get("seconds", _LONG) < _LONG:
            tries.append(measured(kind, request, options.timeout, **more))
        return min(tries, key=lambda found: found.get("seconds", 0))

    figures = fastest("load" if case.group in LOADING else "ours", repeats)
    request["found_size"] = figures.get("found_size")
    if case.group not in (*LOADING, "intervals") and (case.model, case.instance) not in builds:
        builds[case.model, case.instance] = fastest("build", 1)
    ltl = fastest(case.baseline, repeats) if case.baseline else {}
    is_compared = options.against and case.group not in (*LOADING, "intervals")
    other = fastest("ours", repeats, python=options.against) if is_compared else {}
    return {
        "case": case.label,
        "family": case.family,
        "name": case.name,
        "query": case.query,
        "size": case.size,
        "group": case.group,
        "status": status_of(figures, case.known, ltl, other),
        "storm_build": builds.get((case.model, case.instance), {}).get("seconds"),
        "baseline": ltl.get("seconds"),
        "baseline_value": ltl.get("value"),
        **{f"other_{key}": other.get(key) for key in ("seconds", "megabytes", "error") if other},
        **figures,
    }


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="only the instances marked quick")
    parser.add_argument("--qvbs", metavar="DIR", type=Path, help="add models from a QVBS checkout")
    parser.add_argument("--models", metavar="DIR", type=Path, help="add your own families")
    parser.add_argument("--against", metavar="PYTHON", help="also run the version installed there")
    parser.add_argument("--only", metavar="PATTERN", help="only cases whose group or name matches")
    parser.add_argument("--output", metavar="DIR", type=Path, default=Path("bench-results"))
    parser.add_argument("--timeout", metavar="S", type=float, default=300, help="for each process")
    parser.add_argument("--memory", metavar="GB", type=float, default=12, help="for each process")
    options = parser.parse_args()
    cases = [*own_cases(), *(qvbs_cases(options.qvbs) if options.qvbs else [])]
    cases += [*(own_cases(options.models) if options.models else [])]
    cases += loading_cases(cases) + staged_cases() + interval_cases(own_cases())
    cases = [c for c in cases if re.search(options.only or "", f"{c.group} {c.label}")]
    cases = [case for case in cases if case.is_quick or not options.quick]
    for missing in {case.model for case in cases if not case.model.exists()}:
        parser.error(f"{missing} does not exist. Give the root of a QVBS checkout to --qvbs.")
    if options.against and not shutil.which(options.against):
        parser.error(f"cannot run {options.against}. Give the python of another environment.")
    try:
        options.output.mkdir(parents=True, exist_ok=True)
        report.write_csv([], options.output / "results.csv")
    except OSError as error:
        parser.error(
            f"cannot write to {options.output}: {error.strerror}. Choose a writable folder."
        )
    rows, builds = [], {}
    for number, case in enumerate(cases, 1):
        print(f"[{number}/{len(cases)}] {case.label}", file=sys.stderr, flush=True)
        rows.append(run(case, options, builds))
        report.write_csv(rows, options.output / "results.csv")
    starts = (
        startup.measure(quick=options.quick) if re.search(options.only or "", "startup") else []
    )
    text = f"{report.table(rows)}\n\n{report.summary(rows, starts)}\n"
    (options.output / "results.txt").write_text(text)
    print(text, end="")
    report.plot(rows, options.output / "results.png")
    return int(any(row["status"].startswith(("FAILED", "WRONG")) for row in rows))


if __name__ == "__main__":
    sys.exit(main())
