"""The query that a shield answers."""

from storm_window.query.objectives import Windows
from storm_window.query.syntax import Query


def surely(objective: Windows) -> Query:
    return Query("Sure", objective)
