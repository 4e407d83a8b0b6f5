"""The cases of the suite, read from the index beside each model."""

import json
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import storm_window as sw
from storm_window.syntax.queries.property_file import read_property_file

HERE = Path(__file__).parent
# The groups that time loading and saving, and ask no query.
LOADING = "load", "staged"


@dataclass(frozen=True)
class Case:
    family: str
    model: Path
    constants: dict
    name: str
    query: str
    size: int | None
    # The target that it counts for; see `report.targets`.
    group: str
    known: float | None
    is_quick: bool

    @property
    def instance(self):
        return ",".join(f"{name}={value}" for name, value in self.constants.items())

    @property
    def label(self):
        return " ".join(
            filter(None, [self.family, self.instance, self.name, self.size and f"L={self.size}"])
        )

    @property
    def baseline(self):
        """How the time to compare with is measured, if there is one; see `measure.KINDS`."""
        own = {"classical": "sound", "cheapest": "pruned", "multi": "conjunction"}
        own["intervals"] = "midpoints"
        if "<=?" in self.query:
            return "sized"
        return own.get(self.group, self.ltl and "ltl")

    @property
    def ltl(self):
        """The same question for Storm alone, if it can be put there."""
        if self.group == "classical":
            return self.query
        if self.group in ("hard", "exact", *LOADING, "outages", "intervals", "waiting"):
            return None
        if isinstance(query := sw.parse_query(self.query), sw.Multi):
            return None
        if self.group == "deadline":
            goal = f'F{{"time"}}<={self.size} ({query.objective[0].condition.grant})'
            return f"{query.operator}=? [ {goal} ]"
        formulas = [self._formula(window) for window in query.objective]
        if None in formulas:
            return None
        whole = " & ".join(f"({own})" for own in formulas) if formulas[1:] else formulas[0]
        return f"{query.operator}=? [ {whole} ]"

    def _formula(self, window):
        if not isinstance(window.condition, sw.Response) or window.kind == "BW" or window.clock:
            return None
        grant = answered = f"({window.condition.grant})"
        for _ in range(int(self.size or window.size) - 1):
            answered = f"({grant} | (X {answered}))"
        always = f"G (!({window.condition.request}) | {answered})"
        return always if window.kind == "DFW" else f"F ({always})"


def _cases(family, model, queries, instances):
    for instance in instances:
        for run in instance["runs"]:
            known = None if run["value"] is None else float(Fraction(str(run["value"])))
            name, constants = run["query"], instance["constants"]
            quick = instance.get("quick", False)
            yield Case(
                family,
                model,
                constants,
                name,
                queries[name],
                run.get("L"),
                run["group"],
                known,
                quick,
            )


def loading_cases(cases):
    """One for each model on which FW or BW is timed."""
    large = {(case.model, case.instance): case for case in cases if case.group == "long-run"}
    blank = {"name": "load", "query": "", "size": None, "group": "load", "known": None}
    return [replace(case, **blank, is_quick=False) for case in large.values()]


def staged_cases():
    """A JANI model whose steps pass values on, within an edge and between automata."""
    model = HERE / "staged-depot.jani"
    return [Case("staged-depot", model, {"ROOM": 400}, "load", "", None, "staged", None, False)]


def interval_cases(cases):
    """The window queries again, on their models widened by a tenth, against the worst nature."""
    return [
        replace(
            case,
            name=f"{case.name}-widened",
            query=case.query.replace("=?", "min=?", 1),
            group="intervals",
            known=None,
            is_quick=False,
        )
        for case in cases
        if case.group in ("ltl", "long-run", "sliding", "clock")
    ]


def own_cases(root=HERE / "models"):
    for folder in sorted(root.iterdir()):
        index = json.loads((folder / "index.json").read_text())
        queries = {q.name: q.text for q in read_property_file(folder / "queries.props").queries}
        yield from _cases(folder.name, folder / index["file"], queries, index["instances"])


def qvbs_cases(checkout):
    root = checkout / "benchmarks" if (checkout / "benchmarks").is_dir() else checkout
    for entry in json.loads((HERE / "qvbs.json").read_text()):
        model = root / entry["file"]
        yield from _cases(model.stem, model, entry["queries"], entry["instances"])
