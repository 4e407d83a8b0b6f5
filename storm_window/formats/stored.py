"""Models that were built elsewhere: DRN and UMB files, and stormpy objects."""

import io
import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from storm_window.formats.source import Source
from storm_window.model.data import ModelData, Reward
from storm_window.model.repair import repaired
from storm_window.storm import reading
from storm_window.storm.building import build_drn
from storm_window.storm.native import StormRefusalError
from storm_window.storm.umb import Reader
from storm_window.support.errors import ModelError, counted, warn

_DEADLOCK = re.compile(r"^state (\d+)[^\n]*\n(?!(?:\s|//[^\n]*\n)*+action)", re.MULTILINE)


def read_stormpy(model: Any) -> ModelData:
    name = "the stormpy model"
    is_chain = reading.is_chain(model, name)
    return repaired(reading.read(model), name, is_chain=is_chain, looped=None)


def read_drn(source: Source, *, parametric: bool) -> ModelData:
    if not parametric and re.search(r"^@parameters[ \t]*\n[ \t]*\w", source.text, re.MULTILINE):
        raise ModelError(f"{source.name} has parameters. Add --parametric, or parametric=True.")
    # A line of one space after @reward_models names the structure that has no name.
    text = re.sub(
        r"(?<=\S)[ \t]+$|(?<!@reward_models\n)^[ \t]+$", "", source.text, flags=re.MULTILINE
    )
    text, loops = _DEADLOCK.subn(r"\g<0>\taction __NOLABEL__\n\t\t\1 : 1\n", text + "\n")
    if "@nr_choices" not in text:  # Older files leave it out.
        choices = len(re.findall(r"^\s*action\b", text, flags=re.MULTILINE))
        text = text.replace("@model", f"@nr_choices\n{choices}\n@model", 1)
    elif loops:
        text = re.sub(r"@nr_choices\s+(\d+)", lambda m: f"@nr_choices\n{int(m[1]) + loops}", text)
    kind = re.search(r"^@value_type: *(double|rational)$", text, flags=re.MULTILINE)
    text = text.replace(kind[0], "//", 1) if kind else text
    floats = kind is not None and kind[1] == "double"
    try:
        raw, is_chain = build_drn(source.name, text, parametric=parametric, floats=floats)
    except StormRefusalError as error:
        raise ModelError(f"{source.name}: {error} Correct the file, or export it again.") from None
    if loops:
        warn(f"{source.name}: {counted(loops, 'deadlock state')} got a self-loop.")
    if floats or kind is None:
        raw = replace(raw, rewards=raw.rewards.mapped(partial(_noting_rounding, source.name)))
    return repaired(raw, source.name, is_chain=is_chain, looped=None)


def _noting_rounding(name: str, reward: Reward) -> Reward:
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
    try:
        reader = Reader(io.BytesIO(source.data))
        system, version = reader.system, reader.index["format-version"]
        if version != 1:
            raise ModelError(f"its UMB version is {version}, not 1. Export it as DRN instead.")
        kinds = {
            "ctmc" if system["#players"] == 0 else "ma": system["time"] != "discrete",
            "pomdp": system.get("#observations", 0) > 0,
            "smg": system["#players"] > 1,
        }
        unsupported = [kind for kind, applies in kinds.items() if applies]
        raw = reader.model()
    except Reader.DAMAGE as error:
        raise ModelError(
            f"{source.name} is not a whole UMB archive ({error}). Export it again."
        ) from None
    except ModelError as error:
        raise ModelError(f"{source.name}: {error}") from None
    if unsupported:
        raise reading.unsupported_kind(source.name, unsupported[0])
    return repaired(raw, source.name, is_chain=False, looped=None)
