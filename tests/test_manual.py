"""Every example in the manual runs, and prints what the manual says.

In expected output, `...` stands for any text. Blocks marked `sh` install or benchmark, and are
not run here.
"""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import storm_window as sw

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
# A command goes on over the indented lines that follow a backslash or a comma.
COMMAND = re.compile(r"^\$ ((?:.*[\\,]\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def assert_prints(command, expected, **options):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, capture_output=True, text=True, env={**os.environ, "PATH": path}, **options
    )
    assert done.returncode == 0, done.stderr
    assert doctest.OutputChecker().check_output(expected, done.stdout, doctest.ELLIPSIS), (
        done.stdout
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_and_links_of_a_page(page, tmp_path, monkeypatch):
    text, names = page.read_text("utf-8"), {}
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()
    if page.name != "tutorial.md":
        shutil.copytree(sw.example("server.nm").parent, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    for language, code, output in BLOCK.findall(text):
        assert language in ("console", "pycon", "python", "sh")
        if language == "console":
            for command, expected in COMMAND.findall(code):
                assert_prints(command, expected, shell=True)
        elif language == "python":
            assert_prints([sys.executable, "-c", code], output)
        elif language == "pycon":
            examples = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert not doctest.DocTestRunner().run(examples, clear_globs=False).failed
            names = examples.globs
