"""What the tests against `timed_oracle` share. A case is the oracle's MDP, and its model."""

import pytest
import timed_oracle

import storm_window as sw


def objective_text(case, specs):
    mdp, model = case
    odd = [f"_loc_m={state}" for state, priority in enumerate(mdp.priority) if priority % 2]
    guard = " | ".join(odd) if odd and model.states > 1 else str(bool(odd)).lower()
    return " & ".join(map(str, specs)).replace("odd", guard)


def assert_optimal(case, specs):
    mdp, model = case
    for operator in ("Pmax", "Pmin"):
        query = f"{operator}=? [ {objective_text(case, specs)} ]"
        result = sw.check(model, query, exact=True, strategy=True)
        assert result.value == timed_oracle.probability(mdp, specs, operator == "Pmax"), query
        assert sw.check(model, query).value == pytest.approx(result.value, abs=1e-6), query
        assert sw.verify(model, query, result.strategy, exact=True).value == result.value, query
