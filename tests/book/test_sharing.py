"""A shared study is computed once, and is kept only when it is complete, and only for one run."""

import os
import subprocess
import sys
import time
from pathlib import Path

import joblib
import pytest

from lel_book.running import monte_carlo
from lel_book.sharing import FOLDER, one_run, shared

ONE_CORE = {"LOKY_MAX_CPU_COUNT": "1"}


@pytest.fixture(autouse=True)
def folder():
    with one_run():
        yield os.environ[FOLDER]


def test_a_study_is_computed_once_for_each_design(monkeypatch):
    calls = []

    @shared
    def study(n=3):
        calls.append(n)
        return n

    assert [study(), study(3), study(n=3), study(4)] == [3, 3, 3, 4]
    assert calls == [3, 4]
    monkeypatch.delenv(FOLDER)
    study()
    assert calls == [3, 4, 3]


def test_a_later_run_reads_nothing_from_an_earlier_one():
    design = {"mean": 1}

    @shared
    def study():
        return design["mean"]

    with one_run():
        assert study() == 1
        kept = Path(os.environ[FOLDER])
    assert not kept.exists()
    design["mean"] = 10
    with one_run():
        assert study() == 10


def test_a_reader_who_changes_a_design_gets_new_results(tmp_path, monkeypatch):
    """Not even the folder that an earlier edition told readers to name keeps the old ones."""
    monkeypatch.delenv(FOLDER)
    monkeypatch.setenv("LEL_SHARED", str(tmp_path))
    code = (
        "from lel_book.paper.experiments import linear\n"
        "before = linear.study('I', 2)\n"
        "linear.INSTRUMENT_MEAN *= 10\n"
        "print(before.equals(linear.study('I', 2)))"
    )
    run = [sys.executable, "-c", code]
    assert subprocess.check_output(run, text=True, env=os.environ | ONE_CORE) == "False\n"


def test_neither_an_interrupted_study_nor_its_caller_is_kept():
    draws = []

    def simulate(rng):
        draws.append(rng.random())
        if len(draws) == 4:
            raise KeyboardInterrupt
        return draws[-1]

    @shared
    def inner():
        return monte_carlo(simulate, {"u": float}, 10, seed=1, n_jobs=1)

    @shared
    def outer():
        return len(inner())

    with pytest.raises(KeyboardInterrupt):
        outer()
    assert (outer(), len(inner()), len(draws)) == (10, 10, 14)


def test_a_half_written_result_is_not_read(monkeypatch):
    @shared
    def study():
        return "whole"

    def cut_short(value, path):
        path.write_bytes(b"\x80")
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(joblib, "dump", cut_short)
        with pytest.raises(KeyboardInterrupt):
            study()
    assert study() == "whole"


@shared
def slow_study(place):
    with (place / "calls").open("a") as calls:
        calls.write("call")
    # Stay inside until the other process has come to ask.
    while len(list(place.glob("asked-*"))) < 2:
        time.sleep(0.05)
    time.sleep(0.2)
    return 1


def test_two_processes_compute_a_study_once(tmp_path, folder):
    def ask(number):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv(FOLDER, folder)
            (tmp_path / f"asked-{number}").touch()
            return slow_study(tmp_path)

    assert joblib.Parallel(2)(map(joblib.delayed(ask), range(2))) == [1, 1]
    assert (tmp_path / "calls").read_text() == "call"
