"""What the files and the machines of strategies and of shields have in common."""

import json
from fractions import Fraction

import pytest

import storm_window as sw
from storm_window.strategy import documents, json_format
from storm_window.strategy.documents import document_chunks, memory_after

OBJECTIVE = 'DSW=4 count("miss") <= 2'


@pytest.fixture(scope="module")
def task():
    return sw.load(sw.example("task.nm"))


@pytest.fixture(scope="module", params=["strategy", "shield"])
def machine(request, task):
    if request.param == "shield":
        return sw.shield(task, OBJECTIVE)
    return sw.check(task, f"Pmax=? [ {OBJECTIVE} ]", strategy=True).strategy


def test_a_document_has_a_line_for_each_entry():
    text = b"".join(document_chunks({"a": 1, "b": ["é"]}, c=["2", "{}"], d=["3"])).decode()
    assert text == '{\n"a": 1,\n"b": ["\\u00e9"],\n"c": [\n2,\n{}\n],\n"d": [\n3\n]\n}\n'


def test_a_file_does_not_depend_on_the_size_of_its_pieces(machine, tmp_path, monkeypatch):
    machine.save(tmp_path / "whole.json")
    monkeypatch.setattr(documents, "_LINES_PER_CHUNK", 3)
    monkeypatch.setattr(json_format, "_RULES_PER_BATCH", 2)
    machine.save(tmp_path / "pieces.json")
    assert (tmp_path / "pieces.json").read_text() == (tmp_path / "whole.json").read_text()
    assert len(json.loads((tmp_path / "whole.json").read_text())["rules"]) > 3


@pytest.mark.parametrize("state", [-1, 1, 99, 0.0, "0", None])
def test_only_an_initial_state_has_a_first_memory(machine, state):
    with pytest.raises(sw.QueryError, match="not an initial state"):
        machine.initial_memory(state)


def test_a_step_that_cannot_occur_is_refused(machine):
    memory = machine.initial_memory(0)
    with pytest.raises(sw.QueryError, match="Start from initial_memory"):
        machine.update(machine.memory_size, 0, 0, 0)
    with pytest.raises(sw.QueryError, match="choice 7"):
        machine.update(memory, 0, 7, 0)
    with pytest.raises(sw.QueryError, match="99"):
        machine.update(memory, 0, 0, 99)


def test_the_weight_tells_the_ways_to_one_state_apart():
    third = Fraction(1, 3)
    outcomes = [((third, Fraction(5)), 1), ((2 * third, Fraction(5)), 2)]
    assert memory_after(outcomes, third) == 1
    assert memory_after(outcomes, 2 / 3) == 2
    assert memory_after(outcomes, (1 / 3, 5)) == 1
    assert memory_after([(weights, 4) for weights, _ in outcomes], None) == 4
    for unclear in (None, 0.33, (third,), (third, 6)):
        with pytest.raises(sw.QueryError, match="Give weight= as one of: 1/3, 5; 2/3, 5"):
            memory_after(outcomes, unclear)


def changed(machine, path, change):
    machine.save(path)
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))
    return path


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file["rules"].append(file["rules"][0]), "two rules|listed twice"),
        (lambda file: file["rules"][0].update(memory=-1), "-1 is not a valid"),
        (lambda file: file["rules"][0]["next"].pop(), "no memory update|does not fit"),
        (lambda file: file.update(initial=[]), "no entry for the initial|other initial states"),
        (lambda file: file["model"].update(fingerprint="0"), "made for another model, task.nm"),
        (lambda file: file.update(version=9), "Upgrade"),
        (lambda file: file.pop("variables"), "the entry 'variables' is missing"),
    ],
)
def test_a_damaged_file_is_refused(task, machine, tmp_path, change, message):
    path = changed(machine, tmp_path / "damaged.json", change)
    with pytest.raises(sw.ModelError, match=message):
        sw.verify(task, f"Sure [ {OBJECTIVE} ]", path)


def test_a_controller_refuses_what_the_model_rules_out(machine):
    if isinstance(machine, sw.Shield):
        controller = sw.ShieldController(machine)
        observe = controller.observe
    else:
        controller = sw.Controller(machine)
        observe = controller.step
    assert controller.variables == ("last",)
    with pytest.raises(sw.QueryError, match=r"\{'last': 2\} is not an initial state"):
        observe({"last": 2})
    decisions = observe(0)
    if isinstance(machine, sw.Shield):
        controller.take(decisions[0])
    with pytest.raises(sw.QueryError, match=r"cannot lead to \{'last': 9\}"):
        observe(9)
