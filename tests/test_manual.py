"""Every example in the manual runs, and prints what the manual says.

In expected output, `...` stands for any text. Blocks marked `sh` install or benchmark, and are
not run here. A block marked `text file=NAME` is a file that later examples read, and so is one
with `c` or `prism` in the place of `text`.
"""

import doctest
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

import storm_window as sw
from storm_window.cli.main import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```([^\n]*)\n(.*?)^```\n(?:```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
# A command goes on over the indented lines that follow a backslash or a comma.
COMMAND = re.compile(r"^\$ ((?:.*[\\,]\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def output_of(command, capfd):
    if command.startswith("cc ") and not shutil.which("cc"):
        pytest.skip("the rest of this page needs a C compiler, and there is no cc")
    if command.startswith("storm-window") and "||" not in command:
        # A process of its own would spend a second on starting.
        capfd.readouterr()
        assert run(shlex.split(command.replace("\\\n", ""))[1:]) == 0
        return capfd.readouterr().out
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, shell=True, capture_output=True, text=True, env={**os.environ, "PATH": path}
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def assert_matches(expected, output):
    assert doctest.OutputChecker().check_output(expected, output, doctest.ELLIPSIS), output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page(page, tmp_path, monkeypatch, capfd):
    names = {}
    if page.name != "tutorial.md":
        shutil.copytree(sw.example("server.nm").parent, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    for language, code, output in BLOCK.findall(page.read_text("utf-8")):
        if language == "console":
            for command, expected in COMMAND.findall(code):
                assert_matches(expected, output_of(command, capfd))
        elif language == "python":
            assert_matches(output, output_of(shlex.join([sys.executable, "-c", code]), capfd))
        elif language == "pycon":
            examples = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS), []
            assert not runner.run(examples, out=report.append, clear_globs=False).failed, report
            names = examples.globs
        elif language.startswith(("text file=", "c file=", "prism file=")):
            Path(language.partition("=")[2]).write_text(code)
        else:
            assert language == "sh"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor.startswith("storm_window."):
            assert anchor.removeprefix("storm_window.") in sw.__all__
        elif anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", own).replace(" ", "-") for own in headings]


def test_the_readme_lists_every_page_once():
    listed = re.findall(r"^\| \[.+?\]\((.+?)\)", PAGES[0].read_text("utf-8"), re.M)
    pages = [*PAGES[1:], ROOT / "docs" / "notebook.ipynb"]
    assert sorted(ROOT / name for name in listed) == sorted(pages)


def test_the_tables_of_requirements_have_queries():
    page = (ROOT / "docs" / "which-query.md").read_text("utf-8")
    cells = re.findall(r"^\| [^|]+ \| `((?!sw\.)[^`]+ [^`]+)` \|", page, re.M)
    queries = [
        cell.replace("OBJ", 'DSW=10 count("miss") <= 2') if "[" in cell else f"P=? [ {cell} ]"
        for cell in cells
    ]
    assert len(queries) > 20
    assert [str(sw.parse_query(query)) for query in queries] == queries


def test_the_glossary_has_each_term_once():
    page = (ROOT / "docs" / "glossary.md").read_text("utf-8")
    terms = re.findall(r"^(?:### |\| )([^|\n]*\w)", page, re.M)
    assert len(set(terms)) == len(terms) > 50


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {sw.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_sites_check_finds_what_is_broken_or_remote(tmp_path):
    faults = runpy.run_path(str(ROOT / "docs" / "generator" / "links.py"))["faults"]
    (tmp_path / "other.html").write_text('<p id="here">')
    (tmp_path / "index.html").write_text(
        '<a href="other.html#here"><a href="other.html#gone"><img src="lost.png">'
        '<a href="https://example.org"><script src="https://example.org/a.js"></script>'
    )
    assert faults(tmp_path, required=["other.html#name"]) == [
        "index.html: https://example.org/a.js needs the network",
        "index.html: lost.png leads to no file of the site",
        "index.html: other.html#gone leads to no anchor",
        "index.html: other.html#name leads to no anchor",
    ]


def test_the_notebook_runs_and_shows_tables_and_a_picture(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "notebook.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=120)
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert sum("image/png" in data for data in shown) == 1
    assert any("<td>0.99" in data.get("text/html", "") for data in shown)
    assert (tmp_path / "retries.pdf").read_bytes().startswith(b"%PDF")
