"""Judging a given shield."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from storm_window.api.arguments import explained, request_for
from storm_window.api.shields import Shield, require_safety
from storm_window.api.verification import Verification
from storm_window.checking.products.zeno import ZenoError
from storm_window.query.objectives import KINDS, Window
from storm_window.query.parser import as_objective, as_query
from storm_window.query.syntax import Multi, Query, surely
from storm_window.strategy.shield.controller import file_of
from storm_window.strategy.shield.file import is_shield_file
from storm_window.strategy.shield.json_format import bound
from storm_window.strategy.shield.machine import ShieldMachine
from storm_window.strategy.verifier.shield import Place, examine
from storm_window.support.errors import QueryError
from storm_window.windows.signal import paid_by


@dataclass(frozen=True, repr=False, kw_only=True)
class ShieldVerification(Verification):
    safe: bool
    """Whether every run that the shield allows keeps the objective."""
    maximal: bool
    """Whether it forbids no choice after which the objective could still be kept."""

    def _facts(self) -> list[tuple[str, str]]:
        verdict = "is safe, but forbids too much" if self.safe else "is not safe"
        verdict = "is safe, and leaves nothing safe out" if self.holds else verdict
        return [("verdict", f"the shield {verdict}"), *(("fault", text) for text in self.faults)]


def is_shield(given: object) -> bool:
    return isinstance(given, Shield) or is_shield_file(given)


def windows_asked(query: Any) -> tuple[Window, ...]:
    """Those of an objective, or of a query that asks to keep it."""
    is_text, beginnings = isinstance(query, str), ("(", *KINDS)
    if query.lstrip().startswith(beginnings) if is_text else not isinstance(query, Query | Multi):
        return as_objective(query)
    parsed = as_query(query)
    if not isinstance(parsed, Query) or not parsed.windows or parsed.comparison not in (None, ">="):
        raise QueryError("a shield keeps its objective surely. Verify it with Sure [ OBJECTIVE ].")
    return parsed.windows


def verify_shield(
    model: Any, query: Any, shield: Any, constants: Mapping[str, object] | None
) -> ShieldVerification:
    with explained(query):
        require_safety(windows := windows_asked(query))
        request = request_for(model, windows, constants, None)
        request.require_numbers("verify")
        objectives = request.objectives(windows)
        if isinstance(shield, Shield) and shield._machine.model is request.model:
            machine = shield._machine
        else:
            name = "the shield" if isinstance(shield, Shield) else str(shield)
            machine = bound(name, file_of(shield), request.model, paid_by(objectives))
        unsafe, missing, stalling = examine(machine, objectives)
        with request.refusing_zeno_runs("a shield"):
            if stalling is not None:
                raise ZenoError(stalling)
    faults = (
        unsafe and f"it allows {_choice(machine, unsafe)}, after which a window can fail",
        missing and f"it forbids {_choice(machine, missing)}, though that is safe",
    )
    return ShieldVerification(
        query=surely(windows),
        holds=not unsafe and not missing,
        safe=not unsafe,
        maximal=not missing,
        faults=tuple(filter(None, faults)),
    )


def _choice(machine: ShieldMachine, place: Place) -> str:
    model, memory = machine.model, machine.memory[place.node]
    return (
        f"[{model.step_name(place.branch)}] in the state "
        f"{model.scope.describe(machine.state[place.node])} with memory {memory} "
        f"({machine.memory_names[memory]})"
    )
