"""This module reads models that were built elsewhere: DRN and UMB files, and stormpy objects."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from storm_window.mdp.model import ModelData, RawModel, Reward
from storm_window.mdp.repair import place_of, repaired
from storm_window.readers import drn_intervals
from storm_window.readers.outline import Kind
from storm_window.readers.source import Source
from storm_window.storm import reading
from storm_window.storm.building import build_drn
from storm_window.storm.handles import StormModel
from storm_window.storm.native import StormRefusalError
from storm_window.storm.umb import Reader
from storm_window.storm.umb_arrays import type_of_ends
from storm_window.support.documents import Json
from storm_window.support.errors import ModelError, counted, excerpt, line_and_column, warn
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Mask, members
from storm_window.support.remedies import for_unavailable_action, option

_DEADLOCK = re.compile(r"^state (\d+)[^\n]*\n(?!(?:\s|//[^\n]*\n)*+action)", re.MULTILINE)
_FROM_STORM = re.compile(r"^// *Exported by storm", re.MULTILINE | re.IGNORECASE)
_REWARD_NAMES = re.compile(r"^@reward_models[ \t]*\n(?:([^@\n]*)\n)?", re.MULTILINE)
_INFINITE_REWARD = re.compile(
    r"^[ \t]*(?:state|action) \S+ \[[^\]\n]*\binf(?:inity)?\b", re.IGNORECASE | re.MULTILINE
)
_REWARD_VECTORS = [
    re.compile(rf"^[ \t]*{word} +[^\s\[]+ +\[([^\]\n]+)\]", re.MULTILINE)
    for word in ("state", "action")
]
_VALUE_TYPE = re.compile(r"^@value_type: *(double|rational)$", re.MULTILINE)
_IS_RATIONAL = re.compile(r"@value_type: *rational")
# What Storm is told to call the reward structure without a name.
_UNNAMED = "__unnamed__"
_OVER_ZERO = re.compile(r"/[ \t]*[-+]?\.?0[0.]*+(?![0-9])")
# The beginning of a line, up to a place within a probability, a placeholder's value or a reward.
_WITHIN_A_NUMBER = re.compile(r"\s*(?:[$\w]+\s*:|(?:state|action) +[^\s\[]+ +\[)[^\]]*")


def read_stormpy(model: StormModel) -> ModelData:
    name = "the stormpy model"
    is_chain = reading.is_chain(model, name)
    raw = reading.read(model)
    if raw.upper is not None and not raw.upper.floats.all():
        _refuse_empty_intervals(raw, name, reading.empty_intervals(model))
    return repaired(raw, name, is_chain=is_chain, looped=None)


def _refuse_empty_intervals(raw: RawModel, name: str, is_empty: Mask) -> None:
    for branch in members(is_empty)[:1]:
        raise _empty_interval(name, place_of(raw, raw.arena.branch_choice[branch]))


def _empty_interval(name: str, place: str) -> ModelError:
    return ModelError(
        f"{name}: an interval {place} is empty, which is what Storm makes of one that has its "
        "lower bound above its upper. Swap them, and build the model again."
    )


def read_drn(source: Source, *, parametric: bool) -> ModelData:
    """Read a DRN file of numbers, of intervals or, if it is `parametric`, of functions."""
    if not drn_intervals.has_intervals(source.text):
        raw, is_chain, loops = _read_by_storm(source.name, source.text, parametric=parametric)
    elif parametric:
        raise ModelError(f"{source.name} has intervals, so it cannot be parametric. Load it as is.")
    elif place := drn_intervals.place_of_an_empty_interval(source.text):
        raise _empty_interval(source.name, place)
    else:
        texts = (drn_intervals.with_one_end(source.text, upper=side) for side in (False, True))
        (lower, is_chain, loops), (upper, _, _) = (_read_by_storm(source.name, t) for t in texts)
        raw = drn_intervals.joined(lower, upper)
    if loops:
        warn(f"{source.name}: {counted(loops, 'deadlock state')} got a self-loop.")
    if not _IS_RATIONAL.search(source.text):
        raw = replace(raw, rewards=raw.rewards.mapped(partial(_noting_rounding, source.name)))
    looped = None if _FROM_STORM.search(source.text) else 0
    return repaired(raw, source.name, is_chain=is_chain, looped=looped)


def _read_by_storm(name: str, text: str, *, parametric: bool = False) -> tuple[RawModel, bool, int]:
    """Have Storm read a DRN text, after mending what its parser would refuse or misread.

    Return the model, whether it is a chain, and the number of deadlocks that got a loop.
    """
    if not parametric:
        if re.search(r"^@parameters[ \t]*\n[ \t]*\w", text, re.MULTILINE):
            remedy = option("--parametric", "parametric=True")
            raise ModelError(f"{name} has parameters. Add {remedy}.")
        _refuse_division_by_zero(name, text)
    if infinite := _INFINITE_REWARD.search(text):
        raise ModelError(
            f"{name}, line {line_and_column(text, infinite.start())[0]}: a reward is "
            f"infinite. Give a finite number. {for_unavailable_action('leave it out of its state')}"
        )
    text = re.sub(r"[ \t]+$", "", _with_every_reward_named(text), flags=re.MULTILINE)
    text, loops = _with_deadlocks_looped(text)
    text, value_type = _without_value_type(text)
    try:
        raw, is_chain = build_drn(name, text, parametric=parametric, floats=value_type == "double")
    except StormRefusalError as error:
        raise ModelError(f"{name}: {error} Correct the file, or export it again.") from None
    names = {reward: "" if reward == _UNNAMED else reward for reward in raw.rewards}
    return replace(raw, rewards=Lazy.of(raw.rewards).renamed(names)), is_chain, loops


def _with_deadlocks_looped(text: str) -> tuple[str, int]:
    """Give each state without a choice a self-loop. Return the text and the number of those."""
    text, loops = _DEADLOCK.subn(r"\g<0>\taction __NOLABEL__\n\t\t\1 : 1\n", text + "\n")
    if "@nr_choices" not in text:  # Older files leave it out.
        choices = len(re.findall(r"^\s*action\b", text, flags=re.MULTILINE))
        text = text.replace("@model", f"@nr_choices\n{choices}\n@model", 1)
    elif loops:
        text = re.sub(r"@nr_choices\s+(\d+)", lambda m: f"@nr_choices\n{int(m[1]) + loops}", text)
    return text, loops


def _without_value_type(text: str) -> tuple[str, str | None]:
    """Take out the stated type of the numbers, so that Storm reads them in any. Return both."""
    if line := _VALUE_TYPE.search(text):
        return text.replace(line[0], "//", 1), line[1]
    return text, None


def _refuse_division_by_zero(name: str, text: str) -> None:
    """Refuse a number such as 1/0, on which Storm's parser of numbers kills the process."""
    for division in _OVER_ZERO.finditer(text):
        line_start = text.rfind("\n", 0, division.start()) + 1
        if _WITHIN_A_NUMBER.fullmatch(text, line_start, division.start()):
            line, column = line_and_column(text, division.start())
            raise ModelError(
                f"{name}, line {line}: a number divides by zero. "
                f"Correct the file, or export it again.{excerpt(text, line, column)}"
            )


def _with_every_reward_named(text: str) -> str:
    """Give the reward structure without a name one, if there is such a structure.

    DRN writes the name "" as a lone space, which editors trim and Storm then misreads.
    """
    line = _REWARD_NAMES.search(text)
    listed = line[1] if line and line[1] else ""
    names = listed.split()
    vectors = (pattern.search(text) for pattern in _REWARD_VECTORS)
    columns = max((vector[1].count(",") + 1 for vector in vectors if vector), default=0)
    if columns != len(names) + 1:
        return text
    # Each name is followed by one space, so a further space marks the place.
    before = re.split(r"^ |  ", listed)[0].split()
    names.insert(len(before), _UNNAMED)
    named = f"@reward_models\n{' '.join(names)}\n"
    if line:
        return text[: line.start()] + named + text[line.end() :]
    return text.replace("@nr_states", f"{named}@nr_states", 1)


def _noting_rounding(name: str, reward: Reward) -> Reward:
    """Return the reward, with a warning if a value has just the ten digits that Storm writes."""
    parts = [part.floats() for part in (reward.per_state, reward.per_branch) if part is not None]
    for value in np.unique(np.concatenate([[], *parts])).tolist():
        if float(f"{value:.8e}") != value == float(f"{value:.9e}"):
            warn(
                f"{name}: the reward {value!r} is taken as written, but Storm rounds floats to ten "
                "digits in DRN. If it was rounded, export a rational model, or UMB."
            )
            break
    return reward


def read_umb(source: Source) -> ModelData:
    """Read a UMB archive that Storm or another tool wrote."""
    with _umb_errors(source.name):
        reader = Reader(io.BytesIO(source.data))
        if reader.version != 1:
            raise ModelError(
                f"its UMB version is {reader.version}, not 1. Export it as DRN instead."
            )
        unsupported = _unsupported_kind(reader.system)
    if unsupported:
        raise reading.unsupported_kind(source.name, unsupported)
    with _umb_errors(source.name):
        raw = reader.model()
        looped = None if reader.is_from_storm else 0
    if raw.upper is not None and reader.is_from_storm:
        # Storm writes an empty interval as [0, 0], but unlike a true zero it counts as a branch.
        is_zero = (raw.floats == 0) & (raw.upper.floats == 0)
        if reader.system["#branches"] > np.count_nonzero(~is_zero):
            _refuse_empty_intervals(raw, source.name, is_zero)
    has_choices = bool((np.diff(raw.arena.choice_start) > 1).any())
    is_chain = not _is_mdp(reader.system) and not has_choices
    return repaired(raw, source.name, is_chain=is_chain, looped=looped)


def _is_mdp(system: Json) -> bool:
    return bool(system.get("#players") or system["#choices"] > system["#states"])


def kind_of_umb(source: Source) -> Kind:
    with _umb_errors(source.name):
        system = Reader(io.BytesIO(source.data)).system
        numbers = system.get("branch-probability-type")
        return Kind(_is_mdp(system), bool(numbers and type_of_ends(numbers)))


def kind_of_drn(source: Source) -> Kind:
    is_mdp = re.search(r"^@type:?\s*MDP", source.text, re.MULTILINE | re.IGNORECASE)
    return Kind(bool(is_mdp), drn_intervals.has_intervals(source.text))


def _unsupported_kind(system: Json) -> str | None:
    """Return the kind of a UMB model, unless it is a DTMC or an MDP."""
    players = system.get("#players", 0)
    if system["time"] != "discrete":
        return "ma" if players else "ctmc"
    if system.get("#observations"):
        return "pomdp"
    return "smg" if players > 1 else None


@contextmanager
def _umb_errors(name: str) -> Iterator[None]:
    """Turn the reader's exceptions into errors that name the file."""
    try:
        yield
    except Reader.DAMAGE as error:
        raise ModelError(f"{name} is not a whole UMB archive ({error}). Export it again.") from None
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None
