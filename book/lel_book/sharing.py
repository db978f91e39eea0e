"""Compute a study once per build, though its chapter and the ledger both show it."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar

import joblib

from lel.studies import runner

P = ParamSpec("P")
T = TypeVar("T")


def shared(study: Callable[P, T]) -> Callable[P, T]:
    """Keep a seeded study's result in the folder that ``LEL_SHARED`` names, if it names one.

    The Makefile gives each run a new, empty folder, so no result outlives the code that made it.
    Otherwise every call computes afresh. A process that wants a study which another is computing
    waits for it. What an interrupted study returns is handed on, and not kept.
    """

    @functools.wraps(study)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        folder = os.environ.get("LEL_SHARED")
        if not folder:
            return study(*args, **kwargs)
        import locket  # only a build of the book needs it

        call = inspect.signature(study).bind(*args, **kwargs)
        call.apply_defaults()
        key = joblib.hash((study.__module__, inspect.getsource(study), call.arguments))
        path = Path(folder, f"{study.__name__}-{key}.pickle")
        path.parent.mkdir(parents=True, exist_ok=True)
        with locket.lock_file(str(path.with_suffix(".lock"))):
            if path.exists():
                result: T = joblib.load(path)
                return result
            before = len(runner.interrupts)
            result = study(*args, **kwargs)
            if len(runner.interrupts) == before:
                # The file gets its name only once it is whole.
                joblib.dump(result, path.with_suffix(".part"))
                path.with_suffix(".part").replace(path)
            return result

    return wrapper
