"""PRISM's explicit export: NAME.tra with .sta, .lab, .srew and .trew, or all in NAME.pexp."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial

import numpy as np

from storm_window.formats.explicit.model import RewardFiles, explicit_model, warn_of_no_rewards
from storm_window.formats.explicit.text import INDEX, Rows, Section, key_columns
from storm_window.formats.source import Source
from storm_window.model.data import ModelData
from storm_window.model.probabilities import Table
from storm_window.storm.reading import unsupported_kind
from storm_window.support.errors import ModelError, warn
from storm_window.support.numeric.arrays import distinct_rows, indices
from storm_window.support.numeric.rationals import parse_number, recover_rational

_HEADING = re.compile(
    r"^[ \t]*#[ \t]*(?:(Transitions)(?:[ \t]*\(.*\))?|(States|Labels|(?:State|Transition) rewards)"
    r'|(Reward structure)(?::?[ \t]*".*")?)[ \t]*$',
    re.MULTILINE | re.IGNORECASE,
)
_KIND = re.compile(r"^[ \t]*#[ \t]*Transitions[ \t]*\((\w+)\)", re.MULTILINE | re.IGNORECASE)
_REWARD_NAME = re.compile(
    r'^[ \t]*#[ \t]*Reward structure(?::?[ \t]*"(.*)"|[ \t]*$)', re.MULTILINE | re.IGNORECASE
)
_COUNTS = rf"{INDEX}(?:[ \t]+{INDEX})+"
# PRISM prints a float with about 16 digits; its older versions did with 12.
_FLOAT_DIGITS, _ROUNDED_DIGITS = range(15, 18), range(11, 18)


@dataclass(frozen=True)
class _RewardPart:
    section: Section
    is_per_state: bool
    # None without a heading, and empty for a structure that has no name.
    name: str | None
    # As in NAME2.srew, or the place among the structures without a name in a .pexp.
    number: str


@dataclass
class _Export:
    transitions: Section
    labels: Section
    variables: Section | None
    rewards: list[_RewardPart] = field(default_factory=list)


def read_prism_export(source: Source) -> ModelData:
    export = _from_one_file(source) if source.is_whole_export else _from_several_files(source)
    states, rows = _transitions(export.transitions)
    columns = key_columns(is_chain=len(rows.keys) == 2)
    rewards = {
        name: _reward_files(name, parts, states, columns)
        for name, parts in _structures(export.rewards).items()
    }
    return explicit_model(rows, states, export.labels, export.variables, rewards)


def _reward_name(text: str) -> str | None:
    heading = _REWARD_NAME.search(text)
    return (heading[1] or "") if heading else None


def _from_several_files(source: Source) -> _Export:
    files = {ending: Section.of_file(*file) for ending, file in source.companions.items()}
    export = _Export(Section(source.name, source.text), files.pop(".lab"), files.pop(".sta", None))
    for ending, section in files.items():
        number, extension = ending.split(".")
        name = _reward_name(section.text)
        export.rewards.append(_RewardPart(section, extension == "srew", name, number))
    return export


def _from_one_file(source: Source) -> _Export:
    whole, headings = Section(source.name, source.text), list(_HEADING.finditer(source.text))
    starts = [heading.start() for heading in headings] + [len(source.text)]
    whole[: starts[0]].without_comments().require_lines("", "a heading, such as # Transitions.")
    sections: dict[str, Section] = {}
    rewards: list[_RewardPart] = []
    name, unnamed = "", Counter[str]()
    for heading, end in zip(headings, starts[1:], strict=True):
        title, section = heading[heading.lastindex or 0].lower(), whole[heading.start() : end]
        if title == "reward structure":
            section.without_comments().require_lines("", "# State rewards or # Transition rewards.")
            name = _reward_name(heading[0]) or ""
        elif title.endswith("rewards"):
            unnamed[title] += not name
            rewards.append(
                _RewardPart(section, title.startswith("state"), name, f"{unnamed[title]}")
            )
        elif sections.setdefault(title, section) is not section:
            raise section.fault(0, "this heading came before. Keep one model in a file.")
    if len(set((+unnamed).values())) > 1:
        raise ModelError(
            f"{source.name} has several reward structures without a name, and does not tell which "
            "state and transition rewards belong together. Name them."
        )
    for title in sorted({"transitions", "labels"} - sections.keys()):
        raise ModelError(f"{source.name} lacks the heading # {title.title()}. Export it whole.")
    return _Export(sections["transitions"], sections["labels"], sections.get("states"), rewards)


def _counts(section: Section, expected: str) -> tuple[list[int], Section]:
    line, body = section.without_comments().first_line(_COUNTS, expected)
    return [int(count) for count in line.split()], body


def _check_length(rows: Rows, stated: int) -> None:
    """A file that was cut short would otherwise give deadlocks, or rewards of 0."""
    if stated != len(rows) and stated != len(distinct_rows(rows.keys)[0]):
        raise ModelError(
            f"{rows.section.file}, line {rows.section.lines_before + 1}: this announces {stated:,} "
            f"lines, but {len(rows):,} follow. Export the model again, or correct the count."
        )


def _transitions(section: Section) -> tuple[int, Rows]:
    heading = _KIND.search(section.text)
    kind = heading[1].upper() if heading else ""
    if kind in ("IDTMC", "IMDP", "IPOMDP"):
        raise ModelError(f"{section.file} has intervals, which are not supported. Give numbers.")
    if kind not in ("", "DTMC", "MDP"):
        raise unsupported_kind(section.file, kind)
    expected = "the counts of states, of an MDP's choices, and of transitions; or dtmc or mdp."
    counts, body = _counts(section, expected)
    if len(counts) > 3:  # The fourth is that of the observations.
        raise unsupported_kind(section.file, "pomdp")
    states, is_chain = counts[0], len(counts) == 2
    if not states:
        raise ModelError(f"{section.file}, line {body.lines_before + 1}: expected {expected}")
    rows = Rows.read(body, [*key_columns(is_chain), "probability"], _number)
    _check_length(rows, counts[-1])
    is_outside = np.maximum(rows.keys[0], rows.keys[-1]) >= states
    body.refuse(is_outside, f"expected states from 0 to {states - 1}, as the counts announce.")
    return states, _with_one_action_a_choice(rows, is_chain)


def _with_one_action_a_choice(rows: Rows, is_chain: bool) -> Rows:
    """A chain's state may mix commands of several actions, and its choice then has no name."""
    first, choice = distinct_rows(rows.keys[:-1])
    action, names = rows.names.index, [*rows.names.values, ""]
    differs = action != action[first][choice]
    if not is_chain:
        has_name = np.array([bool(name) for name in names])[action]
        rows.section.refuse(differs & has_name, "this choice began with another action. Keep one.")
        return rows
    is_mixed = np.isin(choice, choice[differs])
    return replace(rows, names=Table(names, indices(np.where(is_mixed, len(names) - 1, action))))


def _digits(text: str) -> int:
    """The significant digits of a decimal that has a fractional part; otherwise 0."""
    mantissa = text.lower().partition("e")[0]
    return len(re.sub(r"\D", "", mantissa).strip("0")) if "." in text and "/" not in text else 0


def _float_behind(text: str) -> Fraction | None:
    return (recover_rational(float(text)) or None) if _digits(text) in _FLOAT_DIGITS else None


def _number(text: str) -> Fraction | None:
    """As written, but a printed float such as 0.3333333333333333 is the number it stands for."""
    return _float_behind(text) or parse_number(text)


def _structures(parts: list[_RewardPart]) -> dict[str, list[_RewardPart]]:
    """The parts by their structure's name. Several without a name go by their numbers."""
    name_of_number = {part.number: part.name for part in parts if part.name}
    names = [name_of_number.get(part.number) if part.name is None else part.name for part in parts]
    unnamed = {part.number for part, name in zip(parts, names, strict=True) if not name}
    structures: dict[str, list[_RewardPart]] = {}
    for part, name in zip(parts, names, strict=True):
        structures.setdefault(name or (part.number if len(unnamed) > 1 else ""), []).append(part)
    return structures


def _reward_files(
    name: str, parts: list[_RewardPart], states: int, columns: list[str]
) -> RewardFiles:
    contents = [part.section.without_comments().text.strip() for part in parts]
    # Counts without rows are usual for the one half of a structure that only has the other.
    has_rows = any("\n" in content for content in contents)
    empty = [p.section.file for p, c in zip(parts, contents, strict=True) if not (c and has_rows)]
    for file in dict.fromkeys(empty):
        warn_of_no_rewards(f'{file}, for "{name}",' if name else file)

    def reader(is_per_state: bool, keys: list[str]) -> Callable[[], Rows] | None:
        sections = [part.section for part in parts if part.is_per_state == is_per_state]
        return partial(_reward_rows, name, sections, states, keys) if sections else None

    return RewardFiles(reader(True, ["state"]), reader(False, columns))


def _reward_rows(name: str, sections: list[Section], states: int, keys: list[str]) -> Rows:
    section, columns = sections[0], [*keys, "reward"]
    for other in sections[1:]:
        raise other.fault(0, f'{section.file} already gives these rewards of "{name}". Remove one.')
    if not section.without_comments().text.strip():
        return Rows.read(section.without_comments(), columns)
    counts, body = _counts(section, "the counts of states and of rewards.")
    if counts[0] != states:
        raise ModelError(
            f"{section.file} is for {counts[0]:,} states, but the model has {states:,}. "
            "Export the rewards and the transitions together."
        )
    rows = Rows.read(body, columns, str)
    _check_length(rows, counts[-1])
    texts = rows.numbers.values
    for text in [t for t in texts if _digits(t) in _ROUNDED_DIGITS and not _float_behind(t)][:1]:
        warn(
            f"{section.file}: the reward {text} is taken as written. If PRISM rounded it, "
            "write it as a/b, or load the PRISM file."
        )
    return replace(rows, numbers=Table([_number(text) for text in texts], rows.numbers.index))
