"""The docstring of every public name is complete, and its examples run."""

import doctest
import inspect
import shutil

import pytest

import storm_window as sw

FUNCTIONS = [name for name in sw.__all__ if inspect.isfunction(getattr(sw, name))]


@pytest.mark.parametrize("name", sw.__all__)
def test_the_examples_of_a_public_name(name, tmp_path, monkeypatch):
    shutil.copytree(sw.example("server.nm").parent, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS), []
    assert getattr(sw, name).__doc__
    for test in doctest.DocTestFinder().find(getattr(sw, name), name, globs={"sw": sw}):
        assert not runner.run(test, out=report.append).failed, "".join(report)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_lists_its_parameters_result_errors_and_an_example(name):
    function = getattr(sw, name)
    text = inspect.getdoc(function)
    entries = [f"\n    {parameter}: " for parameter in inspect.signature(function).parameters]
    sections = ["\nArgs:\n", "\nReturns:\n", "\nRaises:\n", "\nExample:\n    >>> "]
    assert [part for part in [*entries, *sections] if part not in text] == []
