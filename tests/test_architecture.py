"""The rules of docs/architecture.md."""

import ast
from pathlib import Path

import storm_window as sw

ROOT = Path(sw.__file__).parent
LAYERS = [
    "support",
    "graph",
    "language",
    "query",
    "model",
    "storm",
    "lowering",
    "formats",
    "windows",
    "strategy",
]
LAYERS += ["analysis", "api", "experiments", "examples", "cli"]


def imports():
    for file in ROOT.glob("*/**/*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = (
                    [node.module]
                    if isinstance(node, ast.ImportFrom)
                    else [a.name for a in node.names]
                )
                yield from ((file.relative_to(ROOT).as_posix(), name) for name in names)


def users(imported, within=""):
    return {
        file for file, name in imports() if name.startswith(imported) and file.startswith(within)
    }


def test_no_folder_imports_from_above_it():
    pairs = [
        (f.split("/")[0], n.split(".")[1]) for f, n in imports() if n.startswith("storm_window.")
    ]
    assert len(pairs) > 100
    assert [(a, b) for a, b in pairs if LAYERS.index(b) > LAYERS.index(a)] == []


def test_only_one_folder_calls_storm():
    assert {file.split("/")[0] for file in users("stormpy")} == {"storm"}


def test_no_question_knows_its_condition():
    specific = tuple(
        f"storm_window.windows.{name}" for name in ("mean_payoff", "parity", "monitored")
    )
    assert {file.split("/")[0] for file in users(specific)} == {"windows"}


def test_the_verifier_uses_no_solver():
    solvers = tuple(
        f"storm_window.{n}" for n in ("windows", "analysis", "graph.search", "graph.plan")
    )
    assert users(solvers, "analysis")
    assert not users(solvers, "strategy/verifier")


def test_the_public_names_exist_and_are_in_the_manual():
    manual = (Path(__file__).parents[1] / "docs" / "python.md").read_text("utf-8")
    assert [name for name in sw.__all__ if f"`{getattr(sw, name).__name__}" not in manual] == []
    assert (ROOT / "py.typed").exists()
