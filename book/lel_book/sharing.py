"""Compute a study once per command, though its chapter, the ledger and the tests all use it."""

import functools
import inspect
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import ParamSpec, TypeVar

import joblib

P = ParamSpec("P")
T = TypeVar("T")

#: The environment variable by which :func:`one_run` tells the processes that it starts its folder.
FOLDER = "_LEL_RUN_FOLDER"


@contextmanager
def one_run() -> Iterator[None]:
    """Share studies within this block, and with the processes that it starts.

    They are kept in a new folder, which goes when the block ends. So no result outlives the code
    that made it, and a notebook that a reader opens shares nothing.
    """
    outer = os.environ.get(FOLDER, "")
    with tempfile.TemporaryDirectory() as folder:
        os.environ[FOLDER] = folder
        try:
            yield
        finally:
            os.environ[FOLDER] = outer


def shared(study: Callable[P, T]) -> Callable[P, T]:
    """Keep a seeded study's result during :func:`one_run`. Outside one, every call computes afresh.

    A process that wants a study which another is computing waits for it.
    """

    @functools.wraps(study)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        folder = os.environ.get(FOLDER)
        # A worker process may outlive the run that started it.
        if not (folder and Path(folder).is_dir()):
            return study(*args, **kwargs)
        import locket  # only a build of the book needs it

        call = inspect.signature(study).bind(*args, **kwargs)
        call.apply_defaults()
        key = joblib.hash((study.__module__, study.__qualname__, call.arguments))
        path = Path(folder, f"{study.__name__}-{key}.pickle")
        with locket.lock_file(str(path.with_suffix(".lock"))):
            if path.exists():
                result: T = joblib.load(path)
                return result
            result = study(*args, **kwargs)
            # The file gets its name only once it is whole.
            joblib.dump(result, path.with_suffix(".part"))
            path.with_suffix(".part").replace(path)
            return result

    return wrapper
