"""This module evaluates a model's own labels exactly, each when a query first uses it."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from storm_window.readers.lowering.commands import Place
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Mask
from storm_window.syntax.expressions import evaluation
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import Expression


def labels_of(definitions: Mapping[str, tuple[Expression, Place]], scope: Scope) -> Lazy[Mask]:
    """Return the defined labels, and the scope's "init" and "deadlock" unless redefined."""
    built_in = {name: scope.labels[name] for name in ("init", "deadlock")}
    defined = Lazy({name: partial(_label, *entry, scope) for name, entry in definitions.items()})
    return Lazy.of(built_in, defined)


def _label(definition: Expression, place: Place, scope: Scope) -> Mask:
    with place.blamed():
        return np.array(evaluation.truth(definition, scope))
