"""Long work shows that it is alive, and stops when it is told to."""

import io
import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import msmodel
from msmodel import _progress, _runtime


@pytest.fixture(autouse=True)
def _heed_ctrl_c():
    """A shell starts a background job with Ctrl-C ignored, and these tests would then wait for hours."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def at_once(monkeypatch):
    """Every call waits until the display has been drawn again, so that no test depends on the clock."""
    drawn, words, run = threading.Condition(), _progress._Work.words, _runtime.Kernel.run

    def tell(work):
        with drawn:
            drawn.notify_all()
            return words(work)

    def wait(*arguments):
        with drawn:
            assert drawn.wait(60)
        return run(*arguments)

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(_progress, "DELAY", 0)
    monkeypatch.setattr(_progress, "_REFRESH", 0.002)
    monkeypatch.setattr(_progress._Work, "words", tell)
    monkeypatch.setattr(_runtime.Kernel, "run", wait)


def test_a_fit_and_a_profile_show_progress_in_a_terminal(constant, at_once, monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    fit = msmodel.fit(constant.model, constant.data)
    assert "Fitting" in screen.getvalue() and "searching from 16 starts" in screen.getvalue()
    fit.profile(lambda p: p.at("survival", from_=1))  # a new function always compiles
    assert "Profiling" in screen.getvalue() and "compiling" in screen.getvalue()


def test_a_fit_shows_progress_in_a_notebook_and_then_clears_it(constant, at_once, monkeypatch):
    ipython, shown = pytest.importorskip("IPython.display"), []

    def display(bundle, **_):
        return SimpleNamespace(update=lambda bundle, **_: shown.append(bundle["text/html"]))

    monkeypatch.setattr("IPython.get_ipython", lambda: SimpleNamespace(kernel=None))
    monkeypatch.setattr(ipython, "display", display)
    msmodel.fit(constant.model, constant.data)
    assert any("<progress></progress> Fitting" in html for html in shown) and shown[-1] == ""


def test_nothing_is_shown_for_a_short_fit_or_when_it_is_turned_off(constant, monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(_progress, "DELAY", 3600)
    msmodel.fit(constant.model, constant.data)
    monkeypatch.setattr(_progress, "DELAY", 0)
    msmodel.fit(constant.model, constant.data, progress=False)
    assert not screen.getvalue()


def test_a_search_cut_into_short_calls_gives_the_same_fit_and_stops_on_ctrl_c(constant, monkeypatch):
    model, searches, run = msmodel.jmv(), [], _runtime.Kernel.run
    whole = msmodel.fit(model, constant.data)
    interrupt, stopped = False, threading.Event()

    def one_round(kernel, effort, arguments):
        if kernel.function.__name__ != "search":
            return run(kernel, effort, arguments)
        searches.append(threading.current_thread())
        if interrupt:
            if len(searches) == 1:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            stopped.wait(60)
        settings = arguments[2]._replace(rounds=np.array(1))
        return run(kernel, effort, (*arguments[:2], settings, *arguments[3:]))

    monkeypatch.setattr(_runtime.Kernel, "run", one_round)
    assert msmodel.fit(model, constant.data).to_dict() == whole.to_dict() and len(searches) > 10

    interrupt = True
    searches.clear()
    with pytest.raises(KeyboardInterrupt):
        msmodel.fit(model, constant.data, starts=128)
    stopped.set()
    for thread in searches:
        thread.join()
    assert len(searches) == len(set(searches))  # no thread made another call


def test_the_command_leaves_on_ctrl_c_without_waiting_for_the_compiler():
    code = """
import threading, msmodel._runtime, msmodel.cli
msmodel._runtime.Kernel._compile = lambda *_: (print("compiling", flush=True), threading.Event().wait())
msmodel.cli.main()
"""
    command = [sys.executable, "-c", code, "fit", "--example"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "compiling" in process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130 and "Traceback" not in process.stderr.read()
        finally:
            process.kill()
