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
from storm_window.mdp.intervals import (
    LOWER,
    LOWER_RESIDUE,
    UPPER,
    UPPER_RESIDUE,
    Intervals,
    Remainders,
)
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
from storm_window.syntax.expressions.evaluation import constant
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import Expression

V = TypeVar("V")

FORMAT = "storm-window-model"
VERSION = 2
# Version 2 added intervals. A model without them keeps the first, which earlier releases read.
_PLAIN_VERSION = 1
_INDEX = f"{FOLDER}model.json"
_CHECKSUM = f"{FOLDER}checksum.json"
# The file's name for each column of an interval's floats.
_COLUMNS = {
    LOWER: "lower",
    LOWER_RESIDUE: "lower_residue",
    UPPER: "upper",
    UPPER_RESIDUE: "upper_residue",
}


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


def _probability_entries(probabilities: Probabilities, encoder: Encoder) -> Json:
    """Return the entries of the index that hold the single numbers or the intervals."""
    has_intervals = isinstance(probabilities, Intervals)

    def fractions() -> Json:
        table = probabilities.slot_table()[probabilities.slot]
        values = [
            list(map(fraction_entry, value)) if has_intervals else fraction_entry(value)
            for value in table.values
        ]
        return {"values": values, "index": encoder.numbers(table.index)}

    floats = probabilities.slot_floats[probabilities.slot]
    if isinstance(probabilities, Intervals):
        columns = {name: encoder.numbers(floats[:, place]) for place, name in _COLUMNS.items()}
        entries = {"intervals": columns, "remainders": probabilities.remainders._asdict()}
    else:
        entries = {"floats": encoder.numbers(floats)}
    return entries | {"rounding": probabilities.rounding, "fractions": _or_its_error(fractions)}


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

    return {
        "format": FORMAT,
        "version": VERSION if model.has_intervals else _PLAIN_VERSION,
        "arena": list(map(numbers, model.arena.forward)),
        "initial": numbers(model.initial),
        **_probability_entries(model.probabilities, encoder),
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
        "is_declared_mdp": model.is_declared_mdp,
        "nominal_floats": numbers(model.nominal_floats),
        "widened_by": list(map(fraction_entry, model.widened_by)),
        "jani_text": model.jani_text,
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

    @property
    def has_intervals(self) -> bool:
        return "intervals" in self._document

    @property
    def is_declared_mdp(self) -> bool:
        """A file of an earlier release does not say this, and is an MDP if it has a choice."""
        if "is_declared_mdp" in self._document:
            return bool(self._document["is_declared_mdp"])
        return not self._arena(self._files).is_chain

    def _arena(self, files: Contents) -> Arena:
        return Arena(*(numbers_of(files, entry) for entry in self._document["arena"]))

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

        arena = self._arena(files)
        nominal = document.get("nominal_floats")
        scope = Scope(
            arena.states,
            each("variables", numbers_of),
            each("labels", numbers_of),
            self._definitions("formulas"),
            self._definitions("constants"),
            hidden=each("hidden", numbers_of),
        )
        given, jani_text = tuple(document["given_constants"]), document.get("jani_text")
        released = partial(_first_build, self._name, jani_text, given, scope)
        return ModelData(
            self._name,
            arena,
            _probabilities(files, document),
            read(document["initial"]),
            scope,
            each("rewards", _reward),
            document["action_names"],
            read(document["branch_action"]),
            document["deadlock_rewards_lost"],
            document["reward_digits"],
            given,
            is_declared_mdp=self.is_declared_mdp,
            nominal_floats=read(nominal) if nominal else None,
            widened_by=tuple(map(fraction_of, document.get("widened_by", ()))),
            as_first_released=released if jani_text else None,
            jani_text=jani_text,
        )


def _first_build(name: str, jani_text: str, given: Iterable[str], scope: Scope) -> ModelData:
    """Build a saved model's text as release 0.1 did, with the constants that it was given."""
    from storm_window.readers.jani.file import JaniFile  # Few saved models need this reader.

    constants = {each: constant(scope.constants[each], scope) for each in given}
    file = JaniFile(Source(name, jani_text.encode()))
    return file.build(constants, parametric=False, replays_all=True)


def _probabilities(files: Contents, document: Json) -> Probabilities:
    """Decode what `_probability_entries` gave."""
    if columns := document.get("intervals"):
        entries = [columns[name] for _, name in sorted(_COLUMNS.items())]
        floats = np.column_stack([numbers_of(files, entry) for entry in entries])
    else:
        floats = numbers_of(files, document["floats"])
    table = Once(partial(_decoded, _pairs if columns else _table, files, document["fractions"]))
    fields = count_up(len(floats)), floats, table, False, document["rounding"]
    if columns:
        return Intervals(*fields, Remainders(**document["remainders"])).extended([])
    return Probabilities(*fields).extended([])


def _decoded(decode: Callable[[Contents, Json], V], files: Contents, entry: Json) -> V:
    """Decode an entry, or raise the error that `_or_its_error` stored in its place."""
    if "error" in entry:
        kind = ModelLimitError if entry["is_limit"] else ModelError
        raise kind(entry["error"])
    return decode(files, entry)


def _table(files: Contents, entry: Json) -> Table:
    return Table(list(map(fraction_of, entry["values"])), numbers_of(files, entry["index"]))


def _pairs(files: Contents, entry: Json) -> Table:
    pairs = [tuple(map(fraction_of, ends)) for ends in entry["values"]]
    return Table(pairs, numbers_of(files, entry["index"]))


def _reward(files: Contents, entry: Json) -> Reward:
    return Reward(ratios_of(files, entry["states"]), ratios_of(files, entry["branches"]))
