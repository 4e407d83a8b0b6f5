"""This module writes a strategy or a shield in the format that a file's suffix stands for."""

from collections.abc import Iterator

from storm_window.storm.exporting import MODEL_SUFFIXES, write_model
from storm_window.strategy.c_code.machines import rules_of_machine
from storm_window.strategy.c_code.writing import C_SUFFIX, write_c
from storm_window.strategy.dot_format import dot_chunks
from storm_window.strategy.dtcontrol_format import write_dtcontrol
from storm_window.strategy.induced_chain import induced_chain
from storm_window.strategy.json_format import json_chunks
from storm_window.strategy.machine import Machine, MealyMachine
from storm_window.strategy.shield.json_format import shield_chunks
from storm_window.strategy.shield.machine import ShieldMachine
from storm_window.support.system.compression import compressed
from storm_window.support.system.files import PathLike, write_atomically


def save_strategy(machine: MealyMachine, path: PathLike, suffix: str) -> int | None:
    """Write a strategy. For C, return the size of its tables in bytes."""
    if suffix == C_SUFFIX:
        return write_c(rules_of_machine(machine), path)
    if suffix in MODEL_SUFFIXES:
        archive, _ = induced_chain(machine)
        write_model(archive, path)
    elif suffix in (".dot", ".gv"):
        write_atomically(path, dot_chunks(machine))
    else:
        _save(machine, json_chunks(machine), path, suffix)
    return None


def save_shield(machine: ShieldMachine, path: PathLike, suffix: str) -> int | None:
    """Write a shield. For C, return the size of its tables in bytes."""
    if suffix == C_SUFFIX:
        return write_c(rules_of_machine(machine), path)
    _save(machine, shield_chunks(machine), path, suffix)
    return None


def _save(machine: Machine, as_json: Iterator[bytes], path: PathLike, suffix: str) -> None:
    """Write JSON or dtControl's CSV, which strategies and shields both have."""
    if suffix == ".csv":
        write_dtcontrol(machine, path)
    elif suffix == ".json.gz":
        write_atomically(path, compressed(as_json))
    else:
        write_atomically(path, as_json)
