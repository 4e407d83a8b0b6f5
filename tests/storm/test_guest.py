"""Storm shares its process with the user's threads and forks."""

import logging
import os
import subprocess
import sys

import pytest
from models import from_text
from stormpy import developer

import storm_window as sw
from storm_window.storm.native import quietly

BAD_DRN = "@type: DTMC\n@parameters\n\n@nr_states\n1\n@model\nstate 0 init\n action 0\n  7 : 1\n"
ILL_TYPED_DRN = (
    "@type: DTMC\n@parameters\np\n@nr_states\n1\n@model\nstate 0 init\n action 0\n  0 : p+true\n"
)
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
from stormpy import developer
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
    assert developer.get_log_level() == developer.LogLevel.WARN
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


def test_storms_log_stays_off_standard_output(capfd, caplog):
    with caplog.at_level(logging.DEBUG, "storm_window.storm"), pytest.raises(sw.ModelError):
        from_text(BAD_DRN)
    assert capfd.readouterr() == ("", "")
    assert "ERROR" in caplog.text


def test_a_cause_that_only_storms_log_has_is_in_the_message(capfd):
    with pytest.raises(sw.ModelError, match=r"'p\+true'\. Operator requires numerical operands\."):
        from_text(ILL_TYPED_DRN, parametric=True)
    assert capfd.readouterr() == ("", "")


def test_without_a_child_process_the_message_is_storms_own(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    with pytest.raises(sw.ModelError, match=r"expression 'p\+true'\. Correct the file"):
        from_text(ILL_TYPED_DRN, parametric=True)


@pytest.fixture
def talkative_storm():
    before = developer.get_log_level()
    developer.set_log_level(developer.LogLevel.INFO)
    yield
    developer.set_log_level(before)


def test_the_users_log_level_is_kept_and_prints_nothing(talkative_storm, capfd):
    sw.check(sw.load(sw.example("figure2.pm")), 'P=? [ DFW<=3 parity("priority") ]', exact=True)
    with pytest.raises(sw.ModelError):
        from_text(BAD_DRN)
    with quietly():
        with quietly():
            pass
        assert developer.get_log_level() == developer.LogLevel.OFF
    assert developer.get_log_level() == developer.LogLevel.INFO
    assert capfd.readouterr() == ("", "")


def test_storms_lack_of_memory_is_pythons():
    with pytest.raises(MemoryError), quietly():
        raise RuntimeError("std::bad_alloc")


def test_a_message_that_is_no_text_is_still_shown():
    with pytest.raises(sw.ModelError, match=r"^near \ufffd$"), quietly():
        b"WrongFormatException: near \xff".decode()
