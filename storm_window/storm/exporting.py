"""This module exports the models that users take away, as stormpy objects and as files."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache

import stormpy

from storm_window.storm.archive import Archive
from storm_window.storm.handles import StormModel
from storm_window.storm.native import no_room, quietly, scratch
from storm_window.storm.writing import float_model
from storm_window.support.errors import QueryError, warn
from storm_window.support.numeric.arrays import Indices
from storm_window.support.phases import phase
from storm_window.support.system.files import PathLike, output_format, write_atomically

MODEL_SUFFIXES = (".drn", ".umb")
# Storm writes an interval model's rewards as intervals, but reads them only as single numbers.
_POINT_REWARD = re.compile(rb"(?:(?<=\[)|(?<=, ))\[([-+./0-9e]+), \1\]")


@cache
def _with_attributes(native: type) -> type:
    """Return a subclass of stormpy's class whose instances, unlike its own, take new attributes."""
    return type("Model", (native,), {"__module__": "storm_window"})


def with_original_states(model: StormModel, states: Indices) -> StormModel:
    """Return the same stormpy model, with the attribute `original_states`."""
    native: type = type(model)
    extended = _with_attributes(native)(model)
    extended.original_states = states
    return extended


def _drn_chunks(model: StormModel) -> Iterator[bytes]:
    options = stormpy.io.DirectEncodingExporterOptions()
    options.output_precision = 17
    with scratch() as (file, path):
        with quietly():
            stormpy.io.export_to_drn(model, path, options=options)
        file.seek(0)
        last = b""
        while chunk := file.read(1 << 24) + file.readline():
            last = chunk
            yield _POINT_REWARD.sub(rb"\1", chunk) if model.supports_uncertainty else chunk
        if not last.endswith(b"\n"):  # Storm does not notice a failed write.
            raise no_room("the text was cut short")


def _why_not_in_drn(name: str, parts: Collection[str]) -> str | None:
    """Say why DRN cannot hold a reward with this name and these arrays, if it cannot."""
    if name.strip() and any(character.isspace() for character in name):
        return f'DRN would cut the name "{name}"'
    if "branches" in parts:
        return f'the reward "{name}" depends on the outcome, and DRN would drop it'
    return None


def fitted_to_drn(archive: Archive) -> Archive:
    """Drop the rewards that DRN cannot hold, and warn of them and of the labels that it loses.

    The result is the very same archive if no reward is dropped.
    """
    for name, states in archive.labels.items():
        if name != "deadlock" and not states.any():
            warn(f'"{name}" holds in no state, so DRN cannot name it. Use .umb to keep the label.')
    rewards = dict(archive.rewards)
    for name, parts in archive.rewards.items():
        if reason := _why_not_in_drn(name, parts):
            warn(f"{reason}, so that reward is left out. Use .umb to keep it.")
            del rewards[name]
    return archive if len(rewards) == len(archive.rewards) else replace(archive, rewards=rewards)


@phase("export")
def write_model(model: Archive | StormModel, path: PathLike) -> None:
    """Write an archive, or a stormpy model for DRN, in the format that the path's ending names."""
    is_umb = output_format(path, MODEL_SUFFIXES) == ".umb"
    if not isinstance(model, Archive):
        if is_umb:
            raise QueryError(f"cannot write {path}: Storm has exact numbers only in DRN. Use .drn.")
        write_atomically(path, _drn_chunks(model))
    elif is_umb:
        write_atomically(path, model.chunks())
    else:
        for name, parts in model.rewards.items():
            if reason := _why_not_in_drn(name, parts):
                raise QueryError(f"cannot write {path}: {reason}. Use .umb.")
        write_atomically(path, _drn_chunks(float_model(model)))
