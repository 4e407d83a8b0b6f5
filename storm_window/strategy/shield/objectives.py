"""This module says which objectives have a most permissive shield."""

from collections.abc import Sequence

from storm_window.support.errors import QueryError
from storm_window.syntax.queries.objectives import Window
from storm_window.syntax.queries.terms import UNKNOWN


def require_safety(windows: Sequence[Window]) -> None:
    """Refuse all objectives but the safety properties: DFW and DSW with a size."""
    for window in windows:
        if window.size is None or not window.is_direct:
            why = (
                "fixes no deadline"
                if window.size is None
                else "forgives finitely many failed windows"
            )
            raise QueryError(
                f"{window.kind} has no most permissive shield. It {why}, so a choice that only "
                "puts success off does no harm once, and would have to be allowed every time; "
                "but a run that takes it for ever can lose. "
                f"Use {'DSW' if window.is_sliding else 'DFW'} with a size."
            )
        if window.size == UNKNOWN:
            raise QueryError(f"a shield needs a size. To find one, check Sure [ {window} ].")
