"""This module finds nature's aim in a sweep's queries, so that both of its aims make a band.

In an MDP nature's aim is the second in the operator, and in a chain it is the only one.
"""

from dataclasses import replace

from storm_window.api.models import Model, data_of
from storm_window.experiments.job import Job
from storm_window.readers.loading import kind_of_model
from storm_window.readers.outline import Kind
from storm_window.support.errors import QueryError
from storm_window.syntax.queries.query import QUANTITIES, Multi, Query, stated_aims
from storm_window.syntax.queries.spelling import as_typed, standard_for, standard_text

_AIMS_OF_NATURE = ("min", "max")


def name_by_text(query: Query | Multi) -> str:
    """Return what a table calls a query that has no name of its own."""
    return standard_for(standard_text(query), str(query))


def _kind(job: Job) -> Kind:
    """Return the kind of the job's model, as it is before any widening."""
    if not isinstance(job.model, Model):
        return kind_of_model(job.model)
    data = data_of(job.model)
    return Kind(data.is_declared_mdp or not data.is_chain, data.has_intervals)


def _leaves_nature_open(query: Query, kind: Kind) -> bool:
    """Tell whether a query lacks only nature's aim. A bare P>=p already speaks of every nature."""
    aims = stated_aims(query)
    if query.operator not in QUANTITIES or (query.threshold is not None and not aims):
        return False
    return len(aims) == (1 if kind.is_mdp else 0)


def _with_aim(name: str, query: Query, aim: str) -> tuple[str, Query]:
    """Return the query in which nature has this aim, with its name."""
    asked = replace(query, operator=query.operator + aim)
    if name == name_by_text(query):
        return name_by_text(asked), asked
    return f"{as_typed(name)} (nature {aim})", asked


def with_both_aims_of_nature(job: Job) -> Job:
    """Return the job with two queries in the place of each that leaves nature open."""
    kind = _kind(job)
    if not (kind.has_intervals or job.share_name):
        return job
    names = job.names or (name_by_text(job.queries[0]),)
    queries: dict[str, Query | Multi] = {}
    needing_one_start = set(job.needing_one_start)
    for name, query in zip(names, job.queries, strict=True):
        if isinstance(query, Multi) or not _leaves_nature_open(query, kind):
            entries = {name: query}
        else:
            entries = dict(_with_aim(name, query, aim) for aim in _AIMS_OF_NATURE)
        for new_name, asked in entries.items():
            # The user may have asked for one of the two as well.
            if standard_text(queries.setdefault(new_name, asked)) != standard_text(asked):
                raise QueryError(f"two queries are called {new_name}. Name them apart.")
            if name in job.needing_one_start:
                needing_one_start.add(new_name)
    if len(queries) == 1 and not job.names:
        return job
    return replace(
        job,
        queries=tuple(queries.values()),
        names=tuple(queries),
        needing_one_start=frozenset(needing_one_start),
    )


def bands_of(job: Job) -> list[tuple[int, ...]]:
    """Group the queries by their numbers: two that differ only in nature's aim, or one alone.

    Of two, the one in which nature minimises comes first.
    """
    bands: dict[int, tuple[int, ...]] = {number: (number,) for number in range(len(job.queries))}
    numbers = {standard_text(query): number for number, query in enumerate(job.queries)}
    kind = _kind(job) if len(job.queries) > 1 else None
    if kind and (kind.has_intervals or job.share_name):
        for least, query in enumerate(job.queries):
            if isinstance(query, Query) and _has_nature_minimise(query, kind):
                partner = replace(query, operator=query.operator.removesuffix("min") + "max")
                if (most := numbers.pop(standard_text(partner), None)) is not None:
                    bands[least] = least, most
                    del bands[most]
    return list(bands.values())


def _has_nature_minimise(query: Query, kind: Kind) -> bool:
    aims = stated_aims(query)
    names_natures = len(aims) == 2 or (len(aims) == 1 and not kind.is_mdp)
    return query.operator in QUANTITIES and names_natures and aims[-1] == "min"
