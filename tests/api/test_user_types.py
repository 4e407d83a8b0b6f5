"""A user's own program passes `mypy --strict` without a cast, and wrong uses do not."""

import subprocess
import sys
from importlib.util import find_spec

import pytest

PROGRAM = """
from fractions import Fraction

import storm_window as sw


def risk(model: sw.Model, size: int) -> float:
    window = sw.Window("DSW", sw.Count('"miss"', "<=", 2), size)
    result = sw.check(model, sw.Query("Pmax", window), strategy=True)
    assert result.lower is not None and result.strategy is not None
    action: str = sw.Controller(result.strategy).step(model.valuation(0)).action
    assert sw.verify(model, result.query, result.strategy).holds and action
    return 1 - result.lower


def smallest(model: sw.Model) -> int | Fraction | None:
    return sw.check(model, 'Sure [ DFW<=? response("miss", !"miss") ]').size


def is_safe(model: sw.Model, rule: str) -> bool:
    is_kept = sw.check_trace("a.csv", rule).holds
    return is_kept and sw.verify(model, rule, sw.shield(model, rule)).safe


def wrong(model: sw.Model) -> str:
    return sw.check(model, "Pmax=? [ F true ]").value  # type: ignore[return-value]
"""


@pytest.mark.skipif(not find_spec("mypy"), reason="mypy comes with the extra lint")
def test_a_users_program(tmp_path, pytestconfig):
    (program := tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--strict", program]
    done = subprocess.run(command, capture_output=True, text=True, cwd=pytestconfig.rootpath)
    assert done.returncode == 0, done.stdout
