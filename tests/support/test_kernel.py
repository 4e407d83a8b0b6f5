"""The decorators for kernels, and the internals of numba that they rest on.

If a test here fails after an update of numba, read `storm_window/support/kernel.py` against the new
`numba/core/caching.py`.
"""

import ast
import errno
import inspect
import logging
import os
import subprocess
import sys
import textwrap
import threading

import numba
import numpy as np
import pytest
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock

from storm_window.support import kernel as kernels

pytestmark = pytest.mark.skipif(bool(numba.config.DISABLE_JIT), reason="nothing is compiled")

SOURCE = """
import heapq
import numpy as np
from storm_window.support.kernel import allocating_kernel, inlined, kernel

@inlined
def doubled(number):
    return 2 * number

@kernel
def twice_the_first(numbers):
    return doubled(numbers[0])

@kernel
def wrongly_allocating(number):
    return len([number, number])

@allocating_kernel
def listed(number):
    return len([number, number])

@allocating_kernel
def least_distinct(numbers):
    heap = list({number: True for number in numbers})
    heapq.heapify(heap)
    return np.array([heapq.heappop(heap)])
"""
NUMBERS = np.array([21])


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Give a function that imports the kernels afresh, with a cache that starts empty."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "storm_window_sample.py").write_text(SOURCE)

    def fresh_kernels():
        sys.modules.pop("storm_window_sample", None)
        return __import__("storm_window_sample")

    yield fresh_kernels
    sys.modules.pop("storm_window_sample", None)


def calls_in(function):
    tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    return sorted(ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Call))


def test_numbas_cache_still_does_only_what_the_patches_expect():
    """The patch for loading replaces this method, and would skip a step that numba adds to it."""
    assert calls_in(caching.FunctionCache.load_overload) == [
        "self._guard_against_spurious_io_errors()",
        "self._load_overload(sig, target_context)",
        "target_context.refresh()",
    ]
    assert len(inspect.signature(caching.FunctionCache.save_overload).parameters) == 3


@pytest.mark.parametrize(
    ("name", "result"), [("twice_the_first", "42"), ("least_distinct", "[21]")]
)
def test_another_process_loads_a_kernel_without_numbas_compiler(load, name, result):
    assert str(getattr(load(), name)(NUMBERS)) == result
    script = f"""
import sys, numpy
from storm_window_sample import {name} as kernel
print(kernel(numpy.array([21])), len(kernel.stats.cache_hits), "numba.np.linalg" in sys.modules)"""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_CACHE_DIR": ""}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert output.split() == [result, "1", "False"]
    assert "numba.np.linalg" in sys.modules  # Compiling has imported it here.


@pytest.mark.parametrize(("method", "code"), [("save", errno.ENOSPC), ("load", errno.EACCES)])
def test_a_kernel_runs_though_its_cache_fails(load, monkeypatch, method, code):
    attempts = []

    def fail(*arguments):
        attempts.append(arguments)
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(caching.IndexDataCacheFile, method, fail)
    assert load().twice_the_first(NUMBERS) == 42
    assert attempts


def test_a_kernel_runs_though_no_folder_is_writable(load, monkeypatch):
    def refuse(_):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    kernel = load().twice_the_first
    assert (kernel(NUMBERS), kernel.stats.cache_path) == (42, None)


def test_only_an_allocating_kernel_has_reference_counts(load):
    sample = load()
    assert sample.listed(1) == 2
    with pytest.raises(Exception, match="NRT"):
        sample.wrongly_allocating(3)


def test_the_first_compilation_is_announced_once(load, caplog):
    listener = kernels._FirstCompilation()
    with (
        caplog.at_level(logging.INFO),
        numba.core.event.install_listener("numba:compile", listener),
    ):
        load().twice_the_first(NUMBERS)
        assert listener.announced and "compiling the kernels" in caplog.text
        caplog.clear()
        load().twice_the_first(NUMBERS.astype(float))
        assert "compiling the kernels" not in caplog.text


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fork_waits_for_a_thread_that_compiles():
    is_compiling, has_finished = threading.Event(), threading.Event()

    def compile_slowly():
        with global_compiler_lock:
            is_compiling.set()
            has_finished.wait(0.1)
            has_finished.set()

    thread = threading.Thread(target=compile_slowly)
    thread.start()
    is_compiling.wait()
    child = os.fork()
    if child == 0:
        os._exit(0 if has_finished.is_set() else 1)
    thread.join()
    assert os.waitpid(child, 0)[1] == 0


def test_a_cache_from_before_a_class_was_renamed_is_a_miss(load, tmp_path):
    text = "from collections import namedtuple\nOld = namedtuple('Old', 'first')\n" + SOURCE
    (tmp_path / "storm_window_sample.py").write_text(text)
    before = load()
    assert before.twice_the_first(before.Old(21)) == 42
    (tmp_path / "storm_window_sample.py").write_text(text.replace("Old", "Newer"))
    after = load()
    assert after.twice_the_first(after.Newer(21)) == 42
