"""This module writes and reads the format storm-window-model, which docs/models.md describes."""

import io
import json
import tarfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import TypeVar

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.derived import whole
from storm_window.mdp.model import ModelData, Reward
from storm_window.mdp.probabilities import Probabilities, Table
from storm_window.readers.built.encoding import (
    FOLDER,
    Contents,
    Encoder,
    expressions_of,
    fraction_entry,
    fraction_of,
    numbers_of,
    ratios_of,
)
from storm_window.readers.source import Source
from storm_window.storm.annotated import annotated
from storm_window.storm.archive import json_file, tar
from storm_window.support.documents import Json
from storm_window.support.errors import LimitError, ModelError, ModelLimitError, QueryError
from storm_window.support.lazy import Lazy, Once, cached
from storm_window.support.numeric.arrays import Array, count_up
from storm_window.support.system.files import Chunk
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import Expression

V = TypeVar("V")

FORMAT = "storm-window-model"
VERSION = 1
_INDEX = f"{FOLDER}model.json"
_CHECKSUM = f"{FOLDER}checksum.json"


def _checksum(contents: Iterable[Array]) -> int:
    checksum = 0
    for content in contents:
        checksum = zlib.crc32(content.data, checksum)
    return checksum


def _or_its_error(encode: Callable[[], Json]) -> Json:
    """Return a part's entry, or that of its error, which only the queries that use it will get."""
    try:
        return encode()
    except ModelError as error:
        return {"error": str(error), "is_limit": isinstance(error, LimitError)}


def _document(model: ModelData, encoder: Encoder) -> Json:
    """Return the index of our files, and leave the arrays that it names with the encoder."""
    scope = model.scope
    numbers = encoder.numbers

    def reward(parts: Reward) -> Json:
        return {"states": numbers(parts.per_state), "branches": numbers(parts.per_branch)}

    def each(entries: Mapping[str, V], encode: Callable[[V], Json]) -> Json:
        def entry(name: str) -> Json:
            return encode(entries[name])

        return {name: _or_its_error(partial(entry, name)) for name in entries}

    def fractions() -> Json:
        table = model.probabilities.table()
        return {"values": list(map(fraction_entry, table.values)), "index": numbers(table.index)}

    return {
        "format": FORMAT,
        "version": VERSION,
        "arena": list(map(numbers, model.arena.forward)),
        "initial": numbers(model.initial),
        "floats": numbers(model.probabilities.floats()),
        "rounding": model.probabilities.rounding,
        "fractions": _or_its_error(fractions),
        "action_names": model.action_names,
        "branch_action": numbers(model.branch_action),
        "variables": each(scope.variables, numbers),
        "hidden": each(scope.hidden, numbers),
        "labels": each(scope.labels, numbers),
        "rewards": each(model.rewards, reward),
        "formulas": each(scope.formulas, encoder.expression),
        "constants": each(scope.constants, encoder.expression),
        "expressions": encoder.nodes,
        "deadlock_rewards_lost": model.deadlock_rewards_lost,
        "reward_digits": model.reward_digits,
        "given_constants": model.given_constants,
    }


def built_chunks(model: ModelData) -> Iterator[Chunk]:
    """Yield the content of the model's file, piece by piece."""
    if model.probabilities.is_parametric:
        raise QueryError("a parametric chain cannot be saved. Give every constant a value.")
    encoder = Encoder()
    ours = {_INDEX: json_file(_document(model, encoder))} | encoder.files
    storms = annotated(model, whole(model.arena), model.initial).files()
    # Ours come early, so that a file that is cut short is never taken for a plain archive.
    files = {"index.json": storms.pop("index.json")} | ours | storms
    checksum = _checksum(np.ascontiguousarray(*file) for file in files.values())
    return tar(files | {_CHECKSUM: json_file(checksum)})


def _files_of(data: bytes) -> Contents:
    """Return views of the files in a tar, as far as it is intact."""
    files = {}
    whole_file = np.frombuffer(data, "u1")
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            for member in filter(tarfile.TarInfo.isfile, archive):
                content = whole_file[member.offset_data :][: member.size]
                files[member.name.removeprefix("./")] = content
    except tarfile.TarError:
        pass
    return files


class BuiltFile:
    """A built file is a model that `Model.save` wrote."""

    def __init__(self, name: str, files: Contents) -> None:
        self._name = name
        self._files = files

    @staticmethod
    def of(source: Source) -> "BuiltFile | None":
        """Return None for any other file, a UMB archive from another tool included."""
        files = _files_of(source.data) if source.format == "umb" else {}
        is_ours = any(name.startswith(FOLDER) for name in files)
        return BuiltFile(source.name, files) if is_ours else None

    @cached
    def _document(self) -> Json:
        """This is the index of our files, checked for damage and for its version.

        The checksum covers Storm's part too, since a change there would not reach ours.
        """
        files = dict(self._files)
        stated = files.pop(_CHECKSUM, np.zeros(0)).tobytes()
        if _INDEX not in files or stated != str(_checksum(files.values())).encode():
            raise ModelError(
                f"{self._name} is damaged, or was changed after it was built. Build it again."
            )
        document = json.loads(files[_INDEX].tobytes())
        if document["version"] > VERSION:
            raise ModelError(
                f"{self._name} has version {document['version']} of its format, and this "
                f"storm-window reads up to {VERSION}. Upgrade it, or build the model again."
            )
        return document

    @property
    def constants(self) -> dict[str, Expression]:
        return self._definitions("constants")

    @cached
    def _expressions(self) -> list[Expression]:
        return expressions_of(self._document["expressions"])

    def _definitions(self, key: str) -> dict[str, Expression]:
        return {name: self._expressions[place] for name, place in self._document[key].items()}

    def model(self) -> ModelData:
        """Return the model. Its variables, labels, rewards and fractions are decoded when used."""
        document = self._document
        # These are copies, so that the model does not keep the whole file in memory.
        files = {name: data.copy() for name, data in self._files.items() if name.startswith(FOLDER)}
        read = partial(numbers_of, files)

        def each(key: str, decode: Callable[[Contents, Json], V]) -> Lazy[V]:
            entries = document[key].items()
            return Lazy({name: partial(_decoded, decode, files, entry) for name, entry in entries})

        arena = Arena(*map(read, document["arena"]))
        probabilities = Probabilities(
            count_up(arena.branches),
            read(document["floats"]),
            Once(partial(_decoded, _table, files, document["fractions"])),
            is_parametric=False,
            rounding=document["rounding"],
        )
        scope = Scope(
            arena.states,
            each("variables", numbers_of),
            each("labels", numbers_of),
            self._definitions("formulas"),
            self._definitions("constants"),
            hidden=each("hidden", numbers_of),
        )
        return ModelData(
            self._name,
            arena,
            probabilities.extended([]),
            read(document["initial"]),
            scope,
            each("rewards", _reward),
            document["action_names"],
            read(document["branch_action"]),
            document["deadlock_rewards_lost"],
            document["reward_digits"],
            tuple(document["given_constants"]),
        )


def _decoded(decode: Callable[[Contents, Json], V], files: Contents, entry: Json) -> V:
    """Decode an entry, or raise the error that `_or_its_error` stored in its place."""
    if "error" in entry:
        kind = ModelLimitError if entry["is_limit"] else ModelError
        raise kind(entry["error"])
    return decode(files, entry)


def _table(files: Contents, entry: Json) -> Table:
    return Table(list(map(fraction_of, entry["values"])), numbers_of(files, entry["index"]))


def _reward(files: Contents, entry: Json) -> Reward:
    return Reward(ratios_of(files, entry["states"]), ratios_of(files, entry["branches"]))
