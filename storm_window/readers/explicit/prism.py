"""This module reads PRISM's explicit export.

That is NAME.tra with .sta, .lab, .srew and .trew beside it, or all of them in NAME.pexp.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial

import numpy as np

from storm_window.mdp.model import ModelData
from storm_window.mdp.probabilities import Table
from storm_window.readers.explicit.model import RewardFiles, explicit_model, warn_of_no_rewards
from storm_window.readers.explicit.text import INDEX, Rows, Section, key_columns
from storm_window.readers.source import Source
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
_FLOAT_DIGITS = range(15, 18)
_ROUNDED_DIGITS = range(11, 18)


@dataclass(frozen=True)
class _RewardPart:
    """A part holds the state rewards or the transition rewards of one reward structure.

    Attributes:
        name: The structure's name. It is None without a heading, and empty if the heading has none.
        number: The number in NAME2.srew, or the place among the unnamed structures in a .pexp.
    """

    section: Section
    is_per_state: bool
    name: str | None
    number: str


@dataclass
class _Export:
    """An export is the sections of a model, whether they come from one file or from several."""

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
    """Split a .pexp file at its headings."""
    whole = Section(source.name, source.text)
    headings = list(_HEADING.finditer(source.text))
    starts = [heading.start() for heading in headings] + [len(source.text)]
    whole[: starts[0]].without_comments().require_lines("", "a heading, such as # Transitions.")
    sections: dict[str, Section] = {}
    rewards: list[_RewardPart] = []
    name = ""
    # How many state and how many transition rewards without a name have come so far.
    unnamed = Counter[str]()
    for heading, end in zip(headings, starts[1:], strict=True):
        title = heading[heading.lastindex or 0].lower()
        section = whole[heading.start() : end]
        if title == "reward structure":
            section.without_comments().require_lines("", "# State rewards or # Transition rewards.")
            name = _reward_name(heading[0]) or ""
        elif title.endswith("rewards"):
            if not name:
                unnamed[title] += 1
            rewards.append(
                _RewardPart(section, title.startswith("state"), name, f"{unnamed[title]}")
            )
        elif title in sections:
            raise section.fault(0, "this heading came before. Keep one model in a file.")
        else:
            sections[title] = section
    if len(set(unnamed.values())) > 1:
        raise ModelError(
            f"{source.name} has several reward structures without a name, and does not tell which "
            "state and transition rewards belong together. Name them."
        )
    for title in ("labels", "transitions"):
        if title not in sections:
            raise ModelError(f"{source.name} lacks the heading # {title.title()}. Export it whole.")
    return _Export(sections["transitions"], sections["labels"], sections.get("states"), rewards)


def _counts(section: Section, expected: str) -> tuple[list[int], Section]:
    """Return the counts on a section's first line, and what follows it."""
    line, body = section.without_comments().first_line(_COUNTS, expected)
    return [int(count) for count in line.split()], body


def _check_length(rows: Rows, stated: int) -> None:
    """Refuse a file that was cut short, which would otherwise give deadlocks, or rewards of 0."""
    if stated != len(rows) and stated != len(distinct_rows(rows.keys)[0]):
        raise ModelError(
            f"{rows.section.file}, line {rows.section.lines_before + 1}: this announces {stated:,} "
            f"lines, but {len(rows):,} follow. Export the model again, or correct the count."
        )


def _transitions(section: Section) -> tuple[int, Rows]:
    """Return the number of states and the rows of the transitions."""
    heading = _KIND.search(section.text)
    kind = heading[1].upper() if heading else ""
    if kind not in ("", "DTMC", "MDP", "IDTMC", "IMDP"):
        raise unsupported_kind(section.file, "pomdp" if kind == "IPOMDP" else kind)
    expected = "the counts of states, of an MDP's choices, and of transitions; or dtmc or mdp."
    counts, body = _counts(section, expected)
    if len(counts) > 3:  # The fourth is that of the observations.
        raise unsupported_kind(section.file, "pomdp")
    states = counts[0]
    is_chain = len(counts) == 2
    if not states:
        raise ModelError(f"{section.file}, line {body.lines_before + 1}: expected {expected}")
    rows = Rows.read(body, [*key_columns(is_chain), "probability"], _number)
    _check_length(rows, counts[-1])
    is_outside = np.maximum(rows.keys[0], rows.keys[-1]) >= states
    body.refuse(is_outside, f"expected states from 0 to {states - 1}, as the counts announce.")
    return states, _with_one_action_a_choice(rows, is_chain)


def _with_one_action_a_choice(rows: Rows, is_chain: bool) -> Rows:
    """Make sure that the first row of each choice names its action.

    A chain's state may mix commands of several actions, and its choice then has no name.
    """
    first, choice = distinct_rows(rows.keys[:-1])
    action = rows.names.index
    names = [*rows.names.values, ""]
    differs = action != action[first][choice]
    if not is_chain:
        has_name = np.array([bool(name) for name in names])[action]
        rows.section.refuse(differs & has_name, "this choice began with another action. Keep one.")
        return rows
    is_mixed = np.isin(choice, choice[differs])
    return replace(rows, names=Table(names, indices(np.where(is_mixed, len(names) - 1, action))))


def _digits(text: str) -> int:
    """Count the significant digits of a decimal that has a fractional part. Any other has 0."""
    if "." not in text or "/" in text:
        return 0
    mantissa = text.lower().partition("e")[0]
    return len(re.sub(r"\D", "", mantissa).strip("0"))


def _float_behind(text: str) -> Fraction | None:
    """Return the simple rational other than 0 that a float printed in full stands for, if any."""
    if _digits(text) not in _FLOAT_DIGITS:
        return None
    return recover_rational(float(text)) or None


def _number(text: str) -> Fraction | None:
    """Read a number as written, but a printed float such as 0.3333333333333333 as 1/3."""
    return _float_behind(text) or parse_number(text)


def _structures(parts: list[_RewardPart]) -> dict[str, list[_RewardPart]]:
    """Group the parts by their structure's name. Several without a name go by their numbers."""
    name_of_number = {part.number: part.name for part in parts if part.name}
    names = [name_of_number.get(part.number) if part.name is None else part.name for part in parts]
    unnamed = {part.number for part, name in zip(parts, names, strict=True) if not name}
    structures: dict[str, list[_RewardPart]] = {}
    for part, name in zip(parts, names, strict=True):
        fallback = part.number if len(unnamed) > 1 else ""
        structures.setdefault(name or fallback, []).append(part)
    return structures


def _reward_files(
    name: str, parts: list[_RewardPart], states: int, columns: list[str]
) -> RewardFiles:
    """Return what reads a reward structure on first use, and warn at once if a file is empty."""
    contents = [part.section.without_comments().text.strip() for part in parts]
    # Counts without rows are usual for the one half of a structure that only has the other.
    has_rows = any("\n" in content for content in contents)
    empty = [
        part.section.file
        for part, content in zip(parts, contents, strict=True)
        if not content or not has_rows
    ]
    for file in dict.fromkeys(empty):
        warn_of_no_rewards(f'{file}, for "{name}",' if name else file)

    def reader(is_per_state: bool, keys: list[str]) -> Callable[[], Rows] | None:
        sections = [part.section for part in parts if part.is_per_state == is_per_state]
        return partial(_reward_rows, name, sections, states, keys) if sections else None

    return RewardFiles(reader(True, ["state"]), reader(False, columns))


def _reward_rows(name: str, sections: list[Section], states: int, keys: list[str]) -> Rows:
    """Read one half of a reward structure, which only one section may give."""
    section, *others = sections
    if others:
        problem = f'{section.file} already gives these rewards of "{name}". Remove one.'
        raise others[0].fault(0, problem)
    columns = [*keys, "reward"]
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
    rounded = [
        text for text in texts if _digits(text) in _ROUNDED_DIGITS and not _float_behind(text)
    ]
    if rounded:
        warn(
            f"{section.file}: the reward {rounded[0]} is taken as written. If PRISM rounded it, "
            "write it as a/b, or load the PRISM file."
        )
    return replace(rows, numbers=Table([_number(text) for text in texts], rows.numbers.index))
