"""This module lists what objectives and options need of a log: guards, weights and columns."""

from collections.abc import Collection, Iterator, Sequence

from storm_window.logs.cells.dates import is_date
from storm_window.logs.options import LogOptions
from storm_window.logs.table import LOST, ONLY_COLUMN, Wanted
from storm_window.syntax.expressions.parser import parse_whole_expression
from storm_window.syntax.expressions.tree import Chain, Expression, Label, Name, nodes_of
from storm_window.syntax.queries.objectives import Count, Parity, Response, Streak, Window
from storm_window.syntax.queries.terms import Cases, ClockSource, Guard, source

EQUALITIES = ("=", "!=")
# A column of this name tells the day of times that have none.
DATE_COLUMNS = ("date", "datum")
# Tools mix several series in one file, and tell them apart by a column of this name.
SERIES_COLUMNS = ("thread", "host", "entity_id", "metric_name")


def _sources(window: Window) -> Iterator[ClockSource]:
    """Yield the clock, if there is one, and then the weights that the window's signal reads."""
    if window.clock is not None:
        yield window.clock
    match window.condition:
        case Response(request, grant):
            yield Cases([(grant, 0), (request, 1)], 2)
        case Count(guard) | Streak(guard):
            yield Cases([(guard, 1)], 0)
        case Parity(priorities):
            yield source(priorities)
        case condition:
            yield condition.weights


def guard_lists(windows: Sequence[Window]) -> list[list[Guard]]:
    """Return the guards of these objectives. In each list, the first that holds decides."""
    sources = [own for window in windows for own in _sources(window)]
    return [[guard for guard, _ in own.arms] for own in sources if isinstance(own, Cases)]


def weight_columns(windows: Sequence[Window]) -> list[str]:
    """Return the columns that serve as weights, priorities or clocks. ONLY_COLUMN may be one."""
    sources = [own for window in windows for own in _sources(window)]
    names = [name for own in sources if isinstance(own, tuple) for name, _ in own]
    return list(dict.fromkeys(names + [ONLY_COLUMN for own in sources if own is None]))


def clock_columns(windows: Sequence[Window]) -> list[str]:
    clocks = [window.clock for window in windows if isinstance(window.clock, tuple)]
    return list(dict.fromkeys(name for clock in clocks for name, _ in clock))


def named_in(guards: Sequence[Guard], constants: Collection[str]) -> Wanted:
    """Return the columns that guards name. A word that may be text or a date is optional."""

    def is_named(node: Expression) -> bool:
        return isinstance(node, Label) or (isinstance(node, Name) and node.name not in constants)

    nodes = [node for guard in guards for node in nodes_of(parse_whole_expression(guard))]
    may_be_text = {
        id(side)
        for node in nodes
        if isinstance(node, Chain) and node.operators[0] in EQUALITIES
        if all(map(is_named, node.operands[:2]))
        for side in node.operands[:2]
        if isinstance(side, Label)
    }
    may_be_text |= {id(node) for node in nodes if isinstance(node, Label) and is_date(node.name)}
    named = [node for node in nodes if isinstance(node, Label | Name) and is_named(node)]
    return Wanted(
        [node.name for node in named if id(node) not in may_be_text],
        [node.name for node in named if id(node) in may_be_text],
    )


def all_guards(windows: Sequence[Window], options: LogOptions) -> list[Guard]:
    guards = [guard for listed in guard_lists(windows) for guard in listed]
    return guards if options.where is None else [*guards, options.where]


def wanted_by(windows: Sequence[Window], constants: Collection[str], options: LogOptions) -> Wanted:
    """Return all the columns that are to be read."""
    in_guards, words = named_in(all_guards(windows, options), constants)
    in_options = [*options.timestamps, options.since_previous, options.by, options.sequence]
    required = [*weight_columns(windows), *in_guards, *filter(None, in_options)]
    optional = [*words, *(() if options.by else SERIES_COLUMNS), LOST]
    if len(options.timestamps) == 1 or clock_columns(windows):
        optional += DATE_COLUMNS
    if options.sequence is not None:
        required = [name for name in required if name != LOST]
    return Wanted(list(dict.fromkeys(required)), list(dict.fromkeys(optional)))
