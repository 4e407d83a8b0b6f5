"""Storm's explicit format: NAME.tra, NAME.lab and the reward files beside them.

Read here, because Storm's reader rejects negative rewards and has no exact mode.
"""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from storm_window.formats.source import Source, beside
from storm_window.graph.arena import Arena
from storm_window.language.scope import Scope
from storm_window.model.data import ModelData, RawModel, Reward
from storm_window.model.probabilities import Table
from storm_window.model.repair import repaired
from storm_window.storm.reading import unsupported_kind
from storm_window.support.arrays import Array, Mask, distinct_rows, indices, members, offsets_of
from storm_window.support.errors import ModelError, excerpt, line_and_column
from storm_window.support.files import decode
from storm_window.support.lazy import Lazy
from storm_window.support.numbers import UNSIGNED, parse_number
from storm_window.support.ratios import Ratios

_HEADER = re.compile(r"\s*([A-Za-z]+)[ \t]*(?=\n|\Z)")
_DECLARATION = re.compile(r"\s*#DECLARATION\s(.*?)#END", re.DOTALL)
_NUMBER = rf"[-+]?{UNSIGNED}(?:/0*[1-9][0-9]*)?"


@dataclass(frozen=True)
class _Rows:
    """A file of lines that hold whole numbers, then one exact number, then perhaps a name."""

    name: str
    text: str
    keys: list[Array]
    numbers: Table
    names: Table

    @staticmethod
    def read(name: str, text: str, columns: list[str]) -> "_Rows":
        fields = [r"([0-9]{1,9})"] * (len(columns) - 1) + [f"({_NUMBER})"]
        row = r"[ \t]*" + r"[ \t]+".join(fields) + r"(?:[ \t]+([^\W\d]\S*))?[ \t]*$"
        if bad := re.search(rf"^(?!{row}|[ \t]*$)", text, re.MULTILINE):
            raise _fault(name, text, bad.start(), f"expected the columns {', '.join(columns)}.")
        rows = re.findall(f"^{row}", text, re.MULTILINE)
        *texts, numbers, names = zip(*rows, strict=True) if rows else [()] * (len(columns) + 1)
        keys = [np.fromiter(map(int, key), np.int32) for key in texts]
        return _Rows(name, text, keys, Table.of(numbers, parse_number), Table.of(names, str))

    def refuse(self, rows: Mask, problem: str) -> None:
        for row in members(rows)[:1]:
            lines = list(re.finditer(r"^[ \t]*\S", self.text, re.MULTILINE))
            raise _fault(self.name, self.text, lines[row].start(), problem)

    def refuse_repeats(self) -> None:
        first, group = distinct_rows(self.keys)
        self.refuse(first[group] != np.arange(len(group)), "this repeats a line. Remove one.")

    def ratios(self) -> Ratios:
        return Ratios.of(self.numbers.values)[self.numbers.index]


def _fault(name: str, text: str, offset: int, problem: str) -> ModelError:
    line, column = line_and_column(text, offset)
    return ModelError(f"{name}, line {line}: {problem}{excerpt(text, line, column)}")


def read_explicit(source: Source) -> ModelData:
    header = _HEADER.match(source.text)
    if not header:
        raise _fault(
            source.name,
            source.text,
            0,
            "the first line must be dtmc or mdp, as in Storm's explicit format. "
            "For an export of PRISM, give the PRISM file itself.",
        )
    kind = header[1].lower()
    if kind not in ("dtmc", "mdp"):
        raise unsupported_kind(source.name, kind)
    columns = ["state", "target"] if kind == "dtmc" else ["state", "choice", "target"]
    body = "\n" * header[0].count("\n") + source.text[header.end() :]
    rows = _Rows.read(source.name, body, [*columns, "probability"])
    if not len(rows.keys[0]):
        raise ModelError(f"{source.name} is empty but for its first line. Add the transitions.")
    rows.refuse_repeats()
    source_state, target = rows.keys[0], rows.keys[-1]
    states = int(max(source_state.max(), target.max())) + 1
    if states > 2 * len(target) + 1000:
        raise ModelError(f"{source.name} skips most state numbers. Number the states from 0.")
    order = np.lexsort(rows.keys[::-1])
    first, choice = distinct_rows(rows.keys[:-1])
    arena = Arena(
        offsets_of(np.bincount(source_state[first], minlength=states)),
        offsets_of(np.bincount(choice)),
        indices(target[order]),
    )
    table, labels = rows.numbers[order], _labels(source, states)
    has_rewards = source.companions.keys() - {".lab"}
    keys = [key[order] for key in rows.keys]
    raw = RawModel(
        arena,
        np.array([float(max(-2, min(value, 10**9))) for value in table.values])[table.index],
        lambda: table,
        members(labels.get("init", np.zeros(0, bool))),
        Scope(states, labels=labels),
        Lazy({"": partial(_reward, source, columns, keys, states)} if has_rewards else {}),
        rows.names.values,
        rows.names.index[first],
    )
    return repaired(raw, source.name, is_chain=kind == "dtmc", looped=0)


def _labels(source: Source, states: int) -> dict[str, Mask]:
    if ".lab" not in source.companions:
        missing = beside(source.name, ".lab")
        raise ModelError(f"{missing} is missing. Put it beside {source.name}, with the label init.")
    name, data = source.companions[".lab"]
    text = decode(data)
    declaration = _DECLARATION.match(text)
    if not declaration:
        raise _fault(name, text, 0, "expected #DECLARATION, the names of the labels, and #END.")
    labels = {label: np.zeros(states, bool) for label in declaration[1].split()}
    for line in re.compile(r"\S[^\n]*").finditer(text, declaration.end()):
        state, *names = line[0].split()
        if not re.fullmatch("[0-9]{1,9}", state) or int(state) >= states:
            raise _fault(name, text, line.start(), f"expected a state from 0 to {states - 1}.")
        for label in names:
            if label not in labels:
                raise _fault(name, text, line.start(), f"declare the label {label} at the top.")
            labels[label][int(state)] = True
    return labels


def _reward(source: Source, columns: list[str], keys: list[Array], states: int) -> Reward:
    def read(ending: str, known: list[Array], names: list[str]) -> Ratios | None:
        if ending not in source.companions:
            return None
        name, data = source.companions[ending]
        # Storm allows a first line that names the kind of model.
        text = re.sub(r"\A[ \t]*(?i:dtmc|mdp)\b", "", decode(data))
        rows, count = _Rows.read(name, text, [*names, "reward"]), len(known[0])
        rows.refuse_repeats()
        first, group = distinct_rows(
            [np.append(*pair) for pair in zip(known, rows.keys, strict=True)]
        )
        place = first[group[count:]]
        rows.refuse(place >= count, f"{source.name} does not have this. Remove the line.")
        return Ratios.scattered(count, [(place, rows.ratios())] if len(place) else [])

    return Reward(
        read(".state.rew", [np.arange(states)], ["state"]), read(".trans.rew", keys, columns)
    )
