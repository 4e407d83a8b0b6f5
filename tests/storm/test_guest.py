"""Storm shares its process with the user's threads and forks."""

import logging
import subprocess
import sys

import pytest
from models import from_text

import storm_window as sw
from storm_window.storm import native, output

BAD_DRN = "@type: DTMC\n@parameters\n\n@nr_states\n1\n@model\nstate 0 init\n action 0\n  7 : 1\n"
THREADS = """
import threading, storm_window as sw
model = sw.load(sw.example("server.nm"))
def work(number):
    for size in range(2, 27):
        result = sw.check(model, f'Pmax=? [ DFW<={size} response("waiting", "served") ]')
        print(f"{number} {size} {result.value > -1}\\n", end="", flush=True)
threads = [threading.Thread(target=work, args=(number,)) for number in range(4)]
[thread.start() for thread in threads]
[thread.join() for thread in threads]
"""
FORK = """
import os, signal, threading, storm_window as sw
from storm_window.storm.native import quietly
inside, forked = threading.Event(), threading.Event()
def stay_in_storm():
    with quietly():
        inside.set()
        forked.wait()
threading.Thread(target=stay_in_storm).start()
inside.wait()
if (child := os.fork()) == 0:
    signal.alarm(100)
    print(sw.load(sw.example("figure2.pm")).states, flush=True)
    os._exit(0)
forked.set()
os.waitpid(child, 0)
"""


def printed_by(script):
    return subprocess.check_output([sys.executable, "-c", script], text=True, timeout=200)


def test_no_threads_print_is_lost():
    due = {f"{number} {size} True" for number in range(4) for size in range(2, 27)}
    assert sorted(printed_by(THREADS).splitlines()) == sorted(due)


def test_a_process_forked_while_another_thread_is_in_storm_can_use_it_and_print():
    assert printed_by(FORK) == "2\n"


@pytest.mark.parametrize("is_libstdcxx", [True, False])
def test_storms_log_stays_off_standard_output(is_libstdcxx, capfd, caplog, monkeypatch):
    if not is_libstdcxx:
        monkeypatch.setattr(native, "output_into", output._without_log)
    with caplog.at_level(logging.DEBUG, "storm_window.storm"), pytest.raises(sw.ModelError):
        from_text(BAD_DRN)
    assert capfd.readouterr() == ("", "")
    assert ("ERROR" in caplog.text) == is_libstdcxx
