"""The rules of docs/architecture.md."""

import ast
import functools
from pathlib import Path

import storm_window as sw
from storm_window.questions import table

ROOT = Path(sw.__file__).parent
LAYERS = ["support", "graph", "language", "query", "model", "storm", "engine", "lowering"]
LAYERS += [
    "formats",
    "windows",
    "conditions",
    "logs",
    "strategy",
    "solving",
    "questions",
    "api",
    "experiments",
]
LAYERS += ["examples", "cli"]
CONDITIONS = [
    folder.name for folder in (ROOT / "conditions").iterdir() if (folder / "signal.py").exists()
]


@functools.cache
def imports():
    return list(_imports())


def _imports():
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


def test_a_condition_is_known_only_to_its_table_row_and_the_verifier():
    assert len(CONDITIONS) >= 3
    folders = tuple(f"storm_window.conditions.{name}." for name in CONDITIONS)
    outside = {file for file in users(folders) if not file.startswith("conditions/")}
    assert {Path(file).parent.as_posix() for file in outside} == {"strategy/verifier"}
    for name in CONDITIONS:
        assert "conditions/table.py" in users(f"storm_window.conditions.{name}.")


def test_the_verifier_uses_no_solver():
    solvers = [
        "solving",
        "graph.attractors",
        "graph.search",
        "graph.strategies",
        "conditions.table",
    ]
    solvers += [f"windows.{name}" for name in ("condition", "games", "monitor", "unfolding")]
    solvers = tuple(f"storm_window.{name}" for name in solvers)
    assert users(solvers, "solving")
    assert not users(solvers, "strategy/verifier")
    conditions = (name for file, name in imports() if file.startswith("strategy/verifier"))
    assert all(name.endswith(".signal") for name in conditions if ".conditions." in name)


def test_a_question_is_one_file_that_only_the_table_and_other_questions_know():
    homes = [question.__module__ for question in table._QUESTIONS]
    assert len(set(homes)) == len(homes) >= 5
    assert {file.split("/")[0] for file in users(tuple(homes))} == {"questions"}


def test_only_questions_and_the_grammar_look_at_an_operator():
    looking = set()
    for file in ROOT.glob("*/**/*.py"):
        texts = (
            n.value
            for n in ast.walk(ast.parse(file.read_text("utf-8")))
            if isinstance(n, ast.Constant)
        )
        if any(text in ("Pmax", "Pmin", "Emin", "Sure") for text in texts):
            looking.add(file.relative_to(ROOT).parts[0])
    assert looking == {"query", "questions"}


def test_the_tests_mirror_the_source():
    folders = {file.parent.name for file in Path(__file__).parent.glob("*/test_*.py")}
    assert folders and folders <= set(LAYERS)


def test_the_public_names_exist_and_are_in_the_manual():
    manual = (Path(__file__).parents[1] / "docs" / "python.md").read_text("utf-8")
    assert [name for name in sw.__all__ if f"`{getattr(sw, name).__name__}" not in manual] == []
    assert (ROOT / "py.typed").exists()
