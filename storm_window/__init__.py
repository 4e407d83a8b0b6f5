"""Window objectives for Markov decision processes, on the Storm model checker.

    import storm_window as sw
    model = sw.load(sw.example("server.nm"))
    print(sw.check(model, 'Pmax=? [ DFW<=8 response("waiting", "served") ]'))

Only the names in `__all__` are public; every submodule is internal.
"""

import importlib
import sys
from typing import TYPE_CHECKING

from storm_window._moved import MovedModules

__version__ = "0.1.0"

sys.meta_path.append(MovedModules())

if TYPE_CHECKING:
    from storm_window.api.checking import check
    from storm_window.api.classification import EndComponent, classify
    from storm_window.api.counterexamples import Counterexample
    from storm_window.api.forecast_reports import Forecast
    from storm_window.api.forecasts import forecast
    from storm_window.api.models import Model, load, loads
    from storm_window.api.nature import NatureChoice, nature_choice
    from storm_window.api.python_models import from_arrays, from_gymnasium
    from storm_window.api.results import Result
    from storm_window.api.shields import Shield, shield
    from storm_window.api.simulation import Simulation, simulate
    from storm_window.api.strategies import Strategy, load_strategy
    from storm_window.api.trace_reports import TraceReport
    from storm_window.api.traces import check_trace
    from storm_window.api.unfolding import unfold
    from storm_window.api.verification import Verification, verify
    from storm_window.examples import example
    from storm_window.experiments.pictures.figure import plot
    from storm_window.experiments.rows import Sweep
    from storm_window.experiments.sweeps import sweep
    from storm_window.strategy.controller import Controller
    from storm_window.strategy.shield.controller import ShieldController
    from storm_window.strategy.shield.wrapper import ShieldedEnv
    from storm_window.support.errors import (
        LimitError,
        ModelError,
        QueryError,
        StormWindowError,
        StormWindowWarning,
    )
    from storm_window.syntax.queries.events import failure
    from storm_window.syntax.queries.formulas import (
        Always,
        Cumulative,
        Discounted,
        Eventually,
        LongRun,
        Next,
        Share,
    )
    from storm_window.syntax.queries.objectives import (
        Count,
        MeanPayoff,
        Monitor,
        Monitored,
        Parity,
        Response,
        Streak,
        Sum,
        Window,
    )
    from storm_window.syntax.queries.parser import parse_query
    from storm_window.syntax.queries.query import Multi, Query
    from storm_window.syntax.queries.terms import Cases

# Imported on first use, so that --help and a deployed Controller start neither Storm nor numba.
_HOMES = {
    "api.checking": ["check"],
    "api.classification": ["EndComponent", "classify"],
    "api.counterexamples": ["Counterexample"],
    "api.forecast_reports": ["Forecast"],
    "api.forecasts": ["forecast"],
    "api.models": ["Model", "load", "loads"],
    "api.nature": ["NatureChoice", "nature_choice"],
    "api.python_models": ["from_arrays", "from_gymnasium"],
    "api.results": ["Result"],
    "api.shields": ["Shield", "shield"],
    "api.simulation": ["Simulation", "simulate"],
    "api.strategies": ["Strategy", "load_strategy"],
    "api.trace_reports": ["TraceReport"],
    "api.traces": ["check_trace"],
    "api.unfolding": ["unfold"],
    "api.verification": ["Verification", "verify"],
    "examples": ["example"],
    "experiments.pictures.figure": ["plot"],
    "experiments.rows": ["Sweep"],
    "experiments.sweeps": ["sweep"],
    "syntax.queries.parser": ["parse_query"],
    "syntax.queries.terms": ["Cases"],
    "syntax.queries.events": ["failure"],
    "syntax.queries.formulas": [
        "Always",
        "Cumulative",
        "Discounted",
        "Eventually",
        "LongRun",
        "Next",
        "Share",
    ],
    "syntax.queries.objectives": [
        "Count",
        "MeanPayoff",
        "Monitor",
        "Monitored",
        "Parity",
        "Response",
        "Streak",
        "Sum",
        "Window",
    ],
    "syntax.queries.query": ["Multi", "Query"],
    "strategy.controller": ["Controller"],
    "strategy.shield.controller": ["ShieldController"],
    "strategy.shield.wrapper": ["ShieldedEnv"],
    "support.errors": [
        "LimitError",
        "ModelError",
        "QueryError",
        "StormWindowError",
        "StormWindowWarning",
    ],
}

__all__ = [
    "Always",
    "Cases",
    "Controller",
    "Count",
    "Counterexample",
    "Cumulative",
    "Discounted",
    "EndComponent",
    "Eventually",
    "Forecast",
    "LimitError",
    "LongRun",
    "MeanPayoff",
    "Model",
    "ModelError",
    "Monitor",
    "Monitored",
    "Multi",
    "NatureChoice",
    "Next",
    "Parity",
    "Query",
    "QueryError",
    "Response",
    "Result",
    "Share",
    "Shield",
    "ShieldController",
    "ShieldedEnv",
    "Simulation",
    "StormWindowError",
    "StormWindowWarning",
    "Strategy",
    "Streak",
    "Sum",
    "Sweep",
    "TraceReport",
    "Verification",
    "Window",
    "check",
    "check_trace",
    "classify",
    "example",
    "failure",
    "forecast",
    "from_arrays",
    "from_gymnasium",
    "load",
    "load_strategy",
    "loads",
    "nature_choice",
    "parse_query",
    "plot",
    "shield",
    "simulate",
    "sweep",
    "unfold",
    "verify",
]  # fmt: skip


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"storm_window.{module}"), name)
        raise AttributeError(f"module 'storm_window' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
