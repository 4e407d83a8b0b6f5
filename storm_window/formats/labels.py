"""A model's own labels, evaluated exactly when a query first uses them."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from storm_window.language import evaluation
from storm_window.language.expressions import Expression
from storm_window.language.scope import Scope
from storm_window.lowering.commands import Place
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Mask


def labels_of(definitions: Mapping[str, tuple[Expression, Place]], scope: Scope) -> Lazy[Mask]:
    """With "init" and "deadlock" from the scope, unless the model defines its own."""
    built_in = {name: scope.labels[name] for name in ("init", "deadlock")}
    own = Lazy({name: partial(_label, *entry, scope) for name, entry in definitions.items()})
    return Lazy.of(built_in, own)


def _label(definition: Expression, place: Place, scope: Scope) -> Mask:
    with place.blamed():
        return np.array(evaluation.truth(definition, scope))
