"""Models that users take away: as stormpy objects, and as files."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import stormpy

from storm_window.storm.archive import Archive
from storm_window.storm.native import no_room, quietly, scratch
from storm_window.storm.writing import float_model
from storm_window.support.errors import QueryError, warn
from storm_window.support.numeric.arrays import Indices
from storm_window.support.phases import phase
from storm_window.support.system.files import PathLike, output_format, write_atomically

MODEL_SUFFIXES = (".drn", ".umb")


@cache
def _with_attributes(native: type) -> type:
    return type("Model", (native,), {"__module__": "storm_window"})


def with_original_states(model: Any, states: Indices) -> Any:
    """The same stormpy model, with the attribute `original_states`."""
    native: Any = type(model)
    extended = _with_attributes(native)(model)
    extended.original_states = states
    return extended


def _drn_chunks(model: Any) -> Iterator[bytes]:
    options = stormpy.io.DirectEncodingExporterOptions()
    options.output_precision = 17
    with scratch() as (file, path):
        with quietly():
            stormpy.io.export_to_drn(model, path, options=options)
        file.seek(0)
        last = b""
        while chunk := file.read(1 << 24):
            yield (last := chunk)
        if not last.endswith(b"\n"):  # Storm does not notice a failed write.
            raise no_room("the text was cut short")


def _why_not_in_drn(name: str, parts: Collection[str]) -> str:
    if name.split() not in ([], [name]):
        return f'DRN would cut the name "{name}"'
    if "branches" in parts:
        return f'the reward "{name}" depends on the outcome, and DRN would drop it'
    return ""


def fitted_to_drn(archive: Archive) -> Archive:
    """Without the rewards that DRN cannot hold. The very same archive, if there are none."""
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
def write_model(model: Any, path: PathLike) -> None:
    """Write an archive, or a stormpy model for DRN, in the format that the path's ending names."""
    is_archive = isinstance(model, Archive)
    if output_format(path, MODEL_SUFFIXES) == ".umb":
        if not is_archive:
            raise QueryError(f"cannot write {path}: Storm has exact numbers only in DRN. Use .drn.")
        write_atomically(path, model.chunks())
        return
    for name, parts in model.rewards.items() if is_archive else ():
        if reason := _why_not_in_drn(name, parts):
            raise QueryError(f"cannot write {path}: {reason}. Use .umb.")
    write_atomically(path, _drn_chunks(float_model(model) if is_archive else model))
