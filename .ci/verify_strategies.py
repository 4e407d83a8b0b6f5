"""Synthesise a strategy for each acceptance case, and have the verifier confirm its value."""

import functools
import json
import sys
import warnings
from fractions import Fraction
from pathlib import Path

import storm_window as sw


@functools.lru_cache(maxsize=1)
def load(path, constants):
    return sw.load(path, dict(constants))


def is_confirmed(case, folder):
    model = load(folder / case["model"], tuple(case.get("constants", {}).items()))
    result = sw.check(model, case["query"], strategy=True)
    if "size" in case and case["size"] is None:
        return result.strategy is None
    verified = sw.verify(model, case["query"], result.strategy)
    due = case.get("value", result.value)
    confirmed = verified.holds and abs(verified.value - Fraction(due)) <= 2e-6
    if not confirmed:
        print(f"FAIL {case['model']}: due {due}\n{verified}")
    return confirmed


if __name__ == "__main__":
    warnings.simplefilter("ignore", sw.StormWindowWarning)
    files = map(Path, sys.argv[1:])
    verdicts = [
        is_confirmed(case, f.parent) for f in files for case in json.loads(f.read_text("utf-8"))
    ]
    print(f"strategies: {sum(verdicts)} passed, {verdicts.count(False)} failed")
    sys.exit(not all(verdicts))
