"""The rules of docs/architecture.md."""

import ast
import functools
import graphlib
import re
from pathlib import Path

import storm_window as sw
from storm_window.checking.questions import table

ROOT = Path(sw.__file__).parent
TESTS = Path(__file__).parent
MANUAL = TESTS.parent / "docs"
# From the bottom up, as the table in the manual has them from the top down.
LAYERS = re.findall(r"^\| `(\w+)` \| [^|]*\|$", (MANUAL / "architecture.md").read_text(), re.M)[
    ::-1
]
CONDITIONS = [file.parent.name for file in ROOT.glob("windows/*/signal.py")]


@functools.cache
def modules():
    """The tree of each module, by its name within the package."""
    names = {
        file: ".".join(file.relative_to(ROOT).with_suffix("").parts) for file in ROOT.rglob("*.py")
    }
    return {
        name.removesuffix(".__init__"): ast.parse(file.read_text("utf-8"))
        for file, name in names.items()
        if file.parent != ROOT
    }


@functools.cache
def imports():
    """Who imports whom, also inside a function. The package's own modules lose its name."""
    pairs = set()
    for module, tree in modules().items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                pairs |= {(module, alias.name) for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                source = node.module.removeprefix("storm_window.")
                inner = {f"{source}.{alias.name}" for alias in node.names}
                pairs |= {(module, name if name in modules() else source) for name in inner}
    return pairs


def within(name, *folders):
    return any(f"{name}.".startswith(f"{folder}.") for folder in folders)


def users(*imported):
    return {module for module, name in imports() if within(name, *imported)}


def folders_of(names):
    return {name.split(".")[0] for name in names}


def test_the_manual_lists_every_folder():
    assert sorted(LAYERS) == sorted(folders_of(modules()))


def test_no_folder_imports_from_above_it():
    ours = [(module, name) for module, name in imports() if name in modules()]
    assert len(ours) > 1000
    rank = {name: LAYERS.index(name.split(".")[0]) for name in modules()}
    assert [(module, name) for module, name in ours if rank[name] > rank[module]] == []


def test_no_modules_import_each_other():
    sorter = graphlib.TopologicalSorter()
    for module, name in imports():
        sorter.add(module, name)
    assert len(list(sorter.static_order())) > len(LAYERS)


def test_only_one_folder_calls_storm():
    assert folders_of(users("stormpy")) == {"storm"}


def test_only_the_engine_has_storm_solve_and_it_has_one_interface():
    assert folders_of(users("storm.iteration", "storm.exact")) == {"engine"}
    inner = [name for name in modules() if name.startswith("engine.")]
    assert folders_of(users(*inner)) == {"engine"}
    assert not users("windows", "syntax.queries") & {*inner}


def test_a_window_is_defined_without_a_model():
    definitions = {"windows.signal", "windows.runs", *(f"windows.{c}.signal" for c in CONDITIONS)}
    logs = {name for name in modules() if within(name, "logs")}
    assert definitions <= {*modules()} and logs
    assert not users("mdp.graph", "engine", "storm") & (definitions | logs)


def test_the_api_runs_no_algorithm():
    algorithms = "engine", "mdp.graph", "windows.unfolding", "windows.games", "windows.monitor"
    assert "checking" in folders_of(users(*algorithms))
    assert not folders_of(users(*algorithms)) & {"api", "experiments", "cli"}


def test_a_condition_is_known_only_to_its_table_row_and_the_verifier():
    assert len(CONDITIONS) >= 3
    outside = {
        name for name in users(*(f"windows.{c}" for c in CONDITIONS)) if not within(name, "windows")
    }
    assert {name.rpartition(".")[0] for name in outside} == {"strategy.verifier"}
    for condition in CONDITIONS:
        assert "windows.table" in users(f"windows.{condition}")


def test_the_verifier_uses_no_solver():
    solvers = [
        "checking",
        *(f"mdp.graph.{name}" for name in ("attractors", "search", "strategies")),
    ]
    solvers += [
        f"windows.{n}" for n in ("condition", "games", "monitor", "unfolding", "runs", "table")
    ]
    assert all(name in modules() for name in solvers)
    assert not [name for name in users(*solvers) if within(name, "strategy.verifier")]
    of_conditions = [
        name
        for module, name in imports()
        if within(module, "strategy.verifier")
        and within(name, *(f"windows.{c}" for c in CONDITIONS))
    ]
    assert all(name.endswith(".signal") for name in of_conditions)


def test_a_question_is_one_file_that_only_the_table_and_other_questions_know():
    homes = [question.__module__.removeprefix("storm_window.") for question in table._QUESTIONS]
    assert len(set(homes)) == len(homes) >= 5
    assert all(within(name, "checking.questions") for name in users(*homes))


def test_only_questions_and_the_grammar_look_at_an_operator():
    looking = {
        ".".join(module.split(".")[:2])
        for module, tree in modules().items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and node.value in ("Pmax", "Pmin", "Emin", "Sure")
    }
    assert looking == {"syntax.queries", "checking.questions"}


def test_nothing_reaches_into_foreign_memory():
    attributes = {
        node.attr
        for tree in modules().values()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
    }
    assert "forward" in attributes and not attributes & {"from_address", "in_dll", "addressof"}


def test_any_is_only_ever_a_named_alias():
    def bare(node):
        if isinstance(node, ast.AnnAssign) and ast.unparse(node.annotation) == "TypeAlias":
            return False
        is_any = isinstance(node, ast.Name) and node.id == "Any"
        return is_any or any(map(bare, ast.iter_child_nodes(node)))

    assert [module for module, tree in modules().items() if bare(tree)] == []


def test_modules_and_their_public_classes_begin_with_a_sentence():
    def lacks_one(node):
        first = (ast.get_docstring(node) or "").split("\n\n")[0]
        return not re.fullmatch(r"(?s)\S+ \S+ .*[.:]", first)

    lacking = [module for module, tree in modules().items() if lacks_one(tree)]
    lacking += [
        f"{module}.{node.name}"
        for module, tree in modules().items()
        for node in tree.body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_") and lacks_one(node)
    ]
    assert lacking == []


def test_each_folder_has_tests_of_its_own():
    folders = {file.parent.name for file in TESTS.glob("*/test_*.py")}
    assert folders == set(LAYERS) - {"examples"}


def test_the_public_names_exist_and_are_in_the_manual():
    listed = re.findall(r"^`.*", (MANUAL / "python-reference.md").read_text("utf-8"), re.M)
    names = [getattr(sw, name).__name__ for name in sw.__all__]
    assert sorted(re.findall(r"\w+", " ".join(listed))) == sorted(names)
    assert (ROOT / "py.typed").exists()
