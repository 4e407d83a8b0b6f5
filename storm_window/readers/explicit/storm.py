"""This module reads Storm's explicit format: NAME.tra with .lab, .state.rew and .trans.rew."""

import re
from collections.abc import Callable
from functools import partial

from storm_window.mdp.model import ModelData
from storm_window.readers.explicit.model import RewardFiles, explicit_model, warn_of_no_rewards
from storm_window.readers.explicit.text import Rows, Section, key_columns
from storm_window.readers.source import Source
from storm_window.storm.reading import unsupported_kind
from storm_window.support.errors import ModelError

# Storm allows a reward file a first line that names the kind of model.
_KIND = re.compile(r"[ \t]*(?i:dtmc|mdp)\b")


def read_storm_export(source: Source) -> ModelData:
    """Read the model. It has at most one reward structure, which has no name."""
    kind, body = Section(source.name, source.text).first_line(
        "[A-Za-z]+", "dtmc or mdp as the first line, or the counts of states and transitions."
    )
    if kind.lower() not in ("dtmc", "mdp"):
        raise unsupported_kind(source.name, kind.lower())
    columns = key_columns(is_chain=kind.lower() == "dtmc")
    rows = Rows.read(body.without_comments(), [*columns, "probability"])
    if not len(rows):
        raise ModelError(f"{source.name} is empty but for its first line. Add the transitions.")
    states = int(max(rows.keys[0].max(), rows.keys[-1].max())) + 1
    files = RewardFiles(
        _reward_rows(source, ".state.rew", ["state"]), _reward_rows(source, ".trans.rew", columns)
    )
    rewards = {"": files} if files.per_state or files.per_transition else {}
    return explicit_model(rows, states, Section.of_file(*source.companions[".lab"]), None, rewards)


def _reward_rows(source: Source, ending: str, columns: list[str]) -> Callable[[], Rows] | None:
    """Return what reads the reward file with this ending on first use, if there is such a file."""
    if ending not in source.companions:
        return None
    section = Section.of_file(*source.companions[ending]).without_comments()
    if kind := _KIND.match(section.text):
        section = section[kind.end() :]
    if not section.text.strip():
        warn_of_no_rewards(section.file)
    return partial(Rows.read, section, [*columns, "reward"])
