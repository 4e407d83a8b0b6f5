"""The format storm-window-model. docs/models.md describes it."""

import io
import json
import tarfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from storm_window.formats.built.encoding import (
    FOLDER,
    Encoder,
    expressions_of,
    fraction_entry,
    fraction_of,
    numbers_of,
)
from storm_window.formats.source import Source
from storm_window.graph.arena import Arena
from storm_window.graph.derived import whole
from storm_window.language.expressions import Expression
from storm_window.language.scope import Scope
from storm_window.model.data import ModelData, Reward
from storm_window.model.probabilities import Probabilities, Table
from storm_window.storm.annotated import annotated
from storm_window.storm.archive import json_file, tar
from storm_window.support.errors import LimitError, ModelError, ModelLimitError, QueryError
from storm_window.support.lazy import Lazy, Once, cached
from storm_window.support.numeric.arrays import Array, count_up

FORMAT, VERSION = "storm-window-model", 1
_INDEX, _CHECKSUM = f"{FOLDER}model.json", f"{FOLDER}checksum.json"
_Files = Mapping[str, Array]


def _checksum(contents: Iterable[Array]) -> int:
    checksum = 0
    for content in contents:
        checksum = zlib.crc32(content.data, checksum)
    return checksum


def _or_its_error(encode: Callable[[], Any]) -> Any:
    """What is faulty in a model is an error only for the queries that use it."""
    try:
        return encode()
    except ModelError as error:
        return {"error": str(error), "is_limit": isinstance(error, LimitError)}


def _document(model: ModelData, encoder: Encoder) -> dict[str, Any]:
    scope, numbers = model.scope, encoder.numbers

    def each(entries: Mapping[str, Any], encode: Callable[[Any], Any]) -> dict[str, Any]:
        def entry(name: str) -> Any:
            return encode(entries[name])

        return {name: _or_its_error(partial(entry, name)) for name in entries}

    def fractions() -> Any:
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
        "rewards": each(
            model.rewards,
            lambda own: {"states": numbers(own.per_state), "branches": numbers(own.per_branch)},
        ),
        "formulas": each(scope.formulas, encoder.expression),
        "constants": each(scope.constants, encoder.expression),
        "expressions": encoder.nodes,
        "deadlock_rewards_lost": model.deadlock_rewards_lost,
        "reward_digits": model.reward_digits,
        "given_constants": model.given_constants,
    }


def built_chunks(model: ModelData) -> Iterator[Any]:
    if model.probabilities.is_parametric:
        raise QueryError("a parametric chain cannot be saved. Give every constant a value.")
    encoder = Encoder()
    own = {_INDEX: json_file(_document(model, encoder))} | encoder.files
    storms = annotated(model, whole(model.arena), model.initial).files()
    # Ours come early, so that a file that is cut short is never taken for a plain archive.
    files = {"index.json": storms.pop("index.json")} | own | storms
    checksum = _checksum(np.ascontiguousarray(*file) for file in files.values())
    return tar(files | {_CHECKSUM: json_file(checksum)})


def _files_of(data: bytes) -> _Files:
    """Views of the data, as far as it is a tar."""
    files, whole_file = {}, np.frombuffer(data, "u1")
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            for member in filter(tarfile.TarInfo.isfile, archive):
                content = whole_file[member.offset_data :][: member.size]
                files[member.name.removeprefix("./")] = content
    except tarfile.TarError:
        pass
    return files


class BuiltFile:
    def __init__(self, name: str, files: _Files) -> None:
        self._name, self._files = name, files

    @staticmethod
    def of(source: Source) -> "BuiltFile | None":
        """None for any other file, a UMB archive from another tool included."""
        files = _files_of(source.data) if source.format == "umb" else {}
        is_ours = any(name.startswith(FOLDER) for name in files)
        return BuiltFile(source.name, files) if is_ours else None

    @cached
    def _document(self) -> Any:
        """The checksum covers Storm's part too: a change there would not reach ours."""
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
        nodes = expressions_of(self._document["expressions"])
        return {name: nodes[place] for name, place in self._document["constants"].items()}

    def model(self) -> ModelData:
        document = self._document
        # Copies, so that the model does not keep the whole file in memory.
        files = {n: own.copy() for n, own in self._files.items() if n.startswith(FOLDER)}
        nodes, read = expressions_of(document["expressions"]), partial(numbers_of, files)

        def each(key: str, decode: Callable[[_Files, Any], Any]) -> Lazy[Any]:
            entries = document[key].items()
            return Lazy({name: partial(_decoded, decode, files, own) for name, own in entries})

        def definitions(key: str) -> dict[str, Expression]:
            return {name: nodes[place] for name, place in document[key].items()}

        arena = Arena(*map(read, document["arena"]))
        table = Once(partial(_decoded, _table, files, document["fractions"]))
        floats, slots = read(document["floats"]), count_up(arena.branches)
        scope = Scope(
            arena.states,
            each("variables", numbers_of),
            each("labels", numbers_of),
            definitions("formulas"),
            definitions("constants"),
            hidden=each("hidden", numbers_of),
        )
        return ModelData(
            self._name,
            arena,
            Probabilities(slots, floats, table, False, document["rounding"]).extended([]),
            read(document["initial"]),
            scope,
            each("rewards", _reward),
            document["action_names"],
            read(document["branch_action"]),
            document["deadlock_rewards_lost"],
            document["reward_digits"],
            tuple(document["given_constants"]),
        )


def _decoded(decode: Callable[[_Files, Any], Any], files: _Files, entry: Any) -> Any:
    if "error" in entry:
        raise (ModelLimitError if entry["is_limit"] else ModelError)(entry["error"])
    return decode(files, entry)


def _table(files: _Files, entry: Any) -> Table:
    return Table(list(map(fraction_of, entry["values"])), numbers_of(files, entry["index"]))


def _reward(files: _Files, entry: Any) -> Reward:
    return Reward(numbers_of(files, entry["states"]), numbers_of(files, entry["branches"]))
