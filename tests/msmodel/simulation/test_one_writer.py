"""A store has one writer at a time."""

import errno
import os
import subprocess
import sys
from dataclasses import replace

import filelock
import pytest

from msmodel import MsmodelError, MsmodelWarning, load_study, run_study
from msmodel.simulation.studies.store import Writer

HOLDER = """
import sys
from msmodel.simulation.studies.store import Writer
with Writer(sys.argv[1]):
    print("held", flush=True)
    sys.stdin.read()
"""


def seen_again(data):
    return float(abs(data.counts[:, 0]) @ ((data.histories > 0).sum(1) > 1) / data.n_animals)


def meanwhile(action):
    """An analysis that does something else once, in the middle of its study's first batch."""
    waiting = [action]

    def analysis(data):
        while waiting:
            waiting.pop()()
        return seen_again(data)

    return analysis


@pytest.mark.parametrize("name", ["s.jsonl", "./folder/../s.jsonl", "link.jsonl"])
def test_a_second_writer_is_refused_before_the_first_has_saved_a_batch(name, small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("folder")
    os.symlink("s.jsonl", "link.jsonl")
    other, refusals = replace(small, values={"survival": 0.3, "capture": 0.5}), []

    def second():
        try:
            run_study({"s": other}, {"x": seen_again}, replicates=2, store=name)
        except MsmodelError as error:
            refusals.append(str(error))

    run_study({"s": small}, {"x": meanwhile(second)}, replicates=4, batch=2, store="s.jsonl")
    assert len(refusals) == 1 and "another study is writing" in refusals[0]
    alone = run_study({"s": small}, {"x": seen_again}, replicates=4)
    assert load_study("s.jsonl").table["value"].tolist() == alone.table["value"].tolist()


def test_another_process_bars_writers_and_not_readers_until_it_is_killed(small, tmp_path):
    path, given = tmp_path / "s.jsonl", ({"s": small}, {"x": seen_again})
    run_study(*given, replicates=2, store=path)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, path], **pipes) as holder:
        assert holder.stdout.readline().strip() == b"held"
        with pytest.raises(MsmodelError, match=r"is in use.*delete .*\.s\.jsonl\.lock"):
            run_study(*given, replicates=4, store=path)
        assert len(load_study(path).table) == 2
        holder.kill()
    assert len(run_study(*given, replicates=4, store=path).table) == 4


def test_an_interrupted_study_frees_its_store(small, tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as kept:  # as a notebook keeps the traceback, and all in it
        run_study({"s": small}, {"x": meanwhile(interrupt)}, replicates=2, store=tmp_path / "s")
    assert len(run_study({"s": small}, {"x": seen_again}, replicates=2, store=tmp_path / "s").table) == 2
    assert kept.traceback


def test_without_locks_a_writer_warns_and_never_adds_to_anothers_file(small, tmp_path, monkeypatch):
    def no_locks(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    def second():
        run_study({"s": replace(small, releases=10)}, {"x": seen_again}, replicates=2, store=path)

    monkeypatch.setattr(filelock.FileLock, "acquire", no_locks)
    path = tmp_path / "s.jsonl"
    with pytest.warns(MsmodelWarning, match="cannot lock"), pytest.raises(MsmodelError, match="another prog"):
        run_study({"s": small}, {"x": meanwhile(second)}, replicates=4, store=path)
    assert len(load_study(path).table) == 2


def test_without_locks_a_study_killed_on_another_machine_resumes(small, tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    path, given = tmp_path / "s.jsonl", ({"s": small}, {"x": seen_again})
    run_study(*given, replicates=2, store=path)
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    (tmp_path / ".s.jsonl.lock").write_text("4321\nnode17\n")  # the marker of a process, and its machine
    with pytest.warns(MsmodelWarning, match="cannot lock"):
        assert len(run_study(*given, replicates=4, store=path).table) == 4


def test_a_store_in_no_folder_makes_nothing(small, tmp_path):
    with pytest.raises(MsmodelError, match="in a folder that exists"):
        run_study({"s": small}, {"x": seen_again}, replicates=2, store=tmp_path / "no" / "s.jsonl")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("length", [150, 250])
def test_stores_whose_long_names_begin_alike_do_not_bar_each_other(length, tmp_path):
    first, second = (tmp_path / ("s" * length + end) for end in "12")
    with Writer(first), Writer(second), pytest.raises(MsmodelError, match="s2 is in use"):
        Writer(second).__enter__()
