"""This module reads models that were built elsewhere: DRN and UMB files, and stormpy objects."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from storm_window.mdp.model import ModelData, Reward
from storm_window.mdp.repair import repaired
from storm_window.readers.source import Source
from storm_window.storm import reading
from storm_window.storm.building import build_drn
from storm_window.storm.handles import StormModel
from storm_window.storm.native import StormRefusalError
from storm_window.storm.umb import Reader
from storm_window.support.documents import Json
from storm_window.support.errors import ModelError, counted, excerpt, line_and_column, warn
from storm_window.support.lazy import Lazy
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
# What Storm is told to call the reward structure without a name.
_UNNAMED = "__unnamed__"
_OVER_ZERO = re.compile(r"/[ \t]*[-+]?\.?0[0.]*+(?![0-9])")
# The beginning of a line, up to a place within a probability, a placeholder's value or a reward.
_WITHIN_A_NUMBER = re.compile(r"\s*(?:[$\w]+\s*:|(?:state|action) +[^\s\[]+ +\[)[^\]]*")


def read_stormpy(model: StormModel) -> ModelData:
    name = "the stormpy model"
    is_chain = reading.is_chain(model, name)
    return repaired(reading.read(model), name, is_chain=is_chain, looped=None)


def read_drn(source: Source, *, parametric: bool) -> ModelData:
    """Have Storm read a DRN file, after mending what its parser would refuse or misread."""
    if not parametric:
        if re.search(r"^@parameters[ \t]*\n[ \t]*\w", source.text, re.MULTILINE):
            remedy = option("--parametric", "parametric=True")
            raise ModelError(f"{source.name} has parameters. Add {remedy}.")
        _refuse_division_by_zero(source)
    if infinite := _INFINITE_REWARD.search(source.text):
        raise ModelError(
            f"{source.name}, line {line_and_column(source.text, infinite.start())[0]}: a reward is "
            f"infinite. Give a finite number. {for_unavailable_action('leave it out of its state')}"
        )
    text = re.sub(r"[ \t]+$", "", _with_every_reward_named(source.text), flags=re.MULTILINE)
    text, loops = _with_deadlocks_looped(text)
    text, value_type = _without_value_type(text)
    try:
        raw, is_chain = build_drn(
            source.name, text, parametric=parametric, floats=value_type == "double"
        )
    except StormRefusalError as error:
        raise ModelError(f"{source.name}: {error} Correct the file, or export it again.") from None
    if loops:
        warn(f"{source.name}: {counted(loops, 'deadlock state')} got a self-loop.")
    names = {name: "" if name == _UNNAMED else name for name in raw.rewards}
    rewards = Lazy.of(raw.rewards).renamed(names)
    if value_type != "rational":
        rewards = rewards.mapped(partial(_noting_rounding, source.name))
    looped = None if _FROM_STORM.search(text) else 0
    return repaired(replace(raw, rewards=rewards), source.name, is_chain=is_chain, looped=looped)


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


def _refuse_division_by_zero(source: Source) -> None:
    """Refuse a number such as 1/0, on which Storm's parser of numbers kills the process."""
    text = source.text
    for division in _OVER_ZERO.finditer(text):
        line_start = text.rfind("\n", 0, division.start()) + 1
        if _WITHIN_A_NUMBER.fullmatch(text, line_start, division.start()):
            line, column = line_and_column(text, division.start())
            raise ModelError(
                f"{source.name}, line {line}: a number divides by zero. "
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
    return repaired(raw, source.name, is_chain=False, looped=looped)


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
