"""This module picks the reader of an explicit model, which is in Storm's format or in PRISM's."""

import re
from pathlib import Path

from storm_window.mdp.model import ModelData
from storm_window.readers.companions import beside
from storm_window.readers.explicit.prism import read_prism_export
from storm_window.readers.explicit.storm import read_storm_export
from storm_window.readers.explicit.text import first_interval
from storm_window.readers.outline import Kind
from storm_window.readers.source import Source
from storm_window.support.errors import ModelError

_FIRST_OF_AN_MDP = re.compile(
    r"\s*(?:#[^\n]*\n\s*)*+(?:mdp|[0-9]+[ \t]+[0-9]+[ \t]+[0-9])", re.IGNORECASE
)
_TRANSITIONS = re.compile(r"^[ \t]*#[ \t]*Transitions\b", re.MULTILINE | re.IGNORECASE)


def kind_of_explicit(source: Source) -> Kind:
    """Tell the kind from the first line of the transitions, and from their numbers."""
    heading = _TRANSITIONS.search(source.text) if source.is_whole_export else None
    is_mdp = _FIRST_OF_AN_MDP.match(source.text, heading.start() if heading else 0)
    return Kind(bool(is_mdp), bool(first_interval(source.text)))


def read_explicit(source: Source) -> ModelData:
    if not source.is_whole_export and ".lab" not in source.companions:
        raise ModelError(
            f"{beside(Path(source.name), '.lab')} is missing. Put it beside {source.name}, "
            "with the label init on the initial state."
        )
    return read_storm_export(source) if source.is_storm_explicit else read_prism_export(source)
