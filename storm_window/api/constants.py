"""This module shares one list of constants out between a model and its queries."""

from collections.abc import Collection, Iterable, Mapping

from storm_window.api.models import Model, data_of
from storm_window.readers.constants import Declarations
from storm_window.support.errors import QueryError, unknown
from storm_window.support.numeric.rationals import Constant
from storm_window.syntax.expressions.evaluation import constant
from storm_window.syntax.expressions.parser import parse_whole_expression
from storm_window.syntax.queries.names import names_in
from storm_window.syntax.queries.query import Multi, Query


def for_the_model(
    given: Iterable[str], declared: Declarations, in_queries: Collection[str]
) -> list[str]:
    """Return the names that the model declares, and refuse any that no query uses either."""
    names = []
    for name in given:
        if name in declared.open or name in declared.defined:
            names.append(name)
        elif name not in in_queries:
            cause = unknown("constant", name, {*declared.open, *in_queries} - {*declared.defined})
            raise QueryError(f"neither the model nor a query uses {name}: {cause}")
    return names


def refuse_redefinitions(given: Iterable[str], definitions: Collection[str]) -> None:
    """Raise QueryError if a constant is given that a file of queries defines."""
    for name in given:
        if name in definitions:
            raise QueryError(f"the file of queries already defines {name}. Drop --const {name}.")


def with_definitions(
    given: Mapping[str, Constant], definitions: Mapping[str, str], model: Model
) -> dict[str, Constant]:
    """Add the constants that a file of queries defines, each in terms of earlier ones."""
    refuse_redefinitions(given, definitions)
    constants = dict(given)
    for name, text in definitions.items():
        scope = data_of(model).scope.with_constants(constants)
        constants[name] = constant(parse_whole_expression(text), scope)
    return constants


def used_by(query: Query | Multi, constants: Mapping[str, Constant]) -> dict[str, Constant]:
    """Return the constants that one query uses, where several queries share them."""
    names = names_in(query)
    return {name: value for name, value in constants.items() if name in names}
