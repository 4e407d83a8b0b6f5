"""This module picks the reader of an explicit model, which is in Storm's format or in PRISM's."""

from pathlib import Path

from storm_window.mdp.model import ModelData
from storm_window.readers.companions import beside
from storm_window.readers.explicit.prism import read_prism_export
from storm_window.readers.explicit.storm import read_storm_export
from storm_window.readers.source import Source
from storm_window.support.errors import ModelError


def read_explicit(source: Source) -> ModelData:
    if not source.is_whole_export and ".lab" not in source.companions:
        raise ModelError(
            f"{beside(Path(source.name), '.lab')} is missing. Put it beside {source.name}, "
            "with the label init on the initial state."
        )
    return read_storm_export(source) if source.is_storm_explicit else read_prism_export(source)
