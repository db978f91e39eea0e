"""The progress bar leaves a notebook the same output on every run."""

import io
import sys
import time

from lel.studies.progress import with_bar


class Kernel(io.StringIO):
    __module__ = "ipykernel.iostream"


def test_in_a_notebook_the_finished_bar_is_output_and_holds_no_time(monkeypatch, capsys):
    lines = []
    for pause in (0, 0.12):
        monkeypatch.setattr(sys, "stdout", Kernel())
        for _ in with_bar(range(2), 2, "cases"):
            time.sleep(pause)
        lines.append(sys.stdout.getvalue().split("\r")[-1])
    assert lines[0] == lines[1]
    assert lines[0].startswith("2/2 cases |")
    assert capsys.readouterr().err == ""
