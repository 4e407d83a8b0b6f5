"""The query that a shield answers."""

from storm_window.query.syntax import Query, Windows


def surely(objective: Windows) -> Query:
    return Query("Sure", objective)
