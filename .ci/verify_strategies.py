"""Synthesise a strategy for each acceptance case, and have the verifier confirm its value."""

import functools
import json
import math
import re
import sys
import warnings
from fractions import Fraction
from pathlib import Path

import storm_window as sw


@functools.lru_cache(maxsize=1)
def load(path, constants):
    return sw.load(path, dict(constants))


def has_no_strategy(case):
    """To spoil every bound, a scheduler can need infinite memory, so `check` refuses those."""
    return re.match(r"Pmin[^[]*\[ D?BW ", case["query"]) is not None


def is_confirmed(case, folder):
    model = load(folder / case["model"], tuple(case.get("constants", {}).items()))
    model = model.widened(case["widen"]) if "widen" in case else model
    result = sw.check(model, case["query"], strategy=True)
    if any(case.get(field, 0) is None for field in ("size", "value")):
        return result.strategy is None
    verified, due = sw.verify(model, case["query"], result.strategy), case.get("value")
    confirmed = verified.holds
    if due == "inf":
        confirmed &= verified.value == math.inf
    elif "relative" in case:
        confirmed &= abs(verified.value - Fraction(due)) <= case["relative"] * abs(Fraction(due))
    elif due is not None:
        due = Fraction(due)
        confirmed &= abs(verified.value - due) <= case.get("tolerance", 2e-6) * max(abs(due), 1)
    if not confirmed:
        print(f"FAIL {case['model']}: due {due}\n{verified}")
    return confirmed


if __name__ == "__main__":
    warnings.simplefilter("ignore", sw.StormWindowWarning)
    files = map(Path, sys.argv[1:])
    cases = [(case, f.parent) for f in files for case in json.loads(f.read_text("utf-8"))]
    verdicts = [is_confirmed(case, folder) for case, folder in cases if not has_no_strategy(case)]
    print(
        f"strategies: {sum(verdicts)} passed, {verdicts.count(False)} failed, "
        f"{len(cases) - len(verdicts)} of Pmin of BW skipped"
    )
    sys.exit(not all(verdicts))
