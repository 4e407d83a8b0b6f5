"""This module reads a DRN text with intervals as two plain ones, of the lower and the upper ends.

Storm's own parser cannot read the rewards that Storm writes for an interval model.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from storm_window.mdp.intervals import Ends
from storm_window.mdp.model import RawModel, Reward
from storm_window.storm.umb import point_reward
from storm_window.support.lazy import Lazy

_END = r"[ \t]*([-+.0-9][^\s,\[\]]*)[ \t]*"
# An interval follows a target's colon, or stands within the brackets of a list of rewards.
_INTERVAL = re.compile(rf"([:\[,][ \t]*)\[{_END},{_END}\]")
_VALUE_TYPE = re.compile(r"@value_type: *(\S+)")
_INTERVAL_PROBABILITY = re.compile(rf":[ \t]*\[{_END},")
# This is how Storm writes an interval whose lower bound was above its upper.
_EMPTY = re.compile(r":[ \t]*\]0, 0\[")
_STATE_OR_ACTION = re.compile(r"^[ \t]*(state|action) +([^\s\[]+)", re.MULTILINE)


def has_intervals(text: str) -> bool:
    """Tell whether a text has intervals. One that states the type of its numbers is believed."""
    stated = _VALUE_TYPE.search(text)
    return stated[1].endswith("-interval") if stated else bool(_INTERVAL_PROBABILITY.search(text))


def with_one_end(text: str, *, upper: bool) -> str:
    """Return the text with one end in the place of each interval."""
    text = _VALUE_TYPE.sub(lambda line: line[0].removesuffix("-interval"), text, count=1)
    return _INTERVAL.sub(r"\1\3" if upper else r"\1\2", text)


def place_of_an_empty_interval(text: str) -> str | None:
    """Name the state and the action of the first empty interval, if there is one."""
    empty = _EMPTY.search(text)
    if not empty:
        return None
    last = dict(_STATE_OR_ACTION.findall(text, 0, empty.start()))
    return f"in state {last.get('state')} under action [{last.get('action')}]"


def joined(lower: RawModel, upper: RawModel) -> RawModel:
    """Return the interval model between the models of its two ends."""
    rewards: dict[str, Callable[[], Reward]] = {
        name: partial(_reward, name, lower.rewards, upper.rewards) for name in lower.rewards
    }
    return replace(lower, upper=Ends(upper.floats, upper.table), rewards=Lazy(rewards))


def _reward(name: str, lower: Lazy[Reward], upper: Lazy[Reward]) -> Reward:
    return point_reward(name, lower[name], upper[name])
