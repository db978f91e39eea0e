"""The process-wide settings under which replications run."""

import functools
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import scipy.linalg  # noqa: F401  # SciPy's own BLAS must be loaded before it can be limited.
from threadpoolctl import ThreadpoolController

from lel.errors import LELWarning

# Finding the BLAS libraries takes milliseconds, and limiting them microseconds.
_controller = functools.cache(ThreadpoolController)
_lock = threading.Lock()
_settings = ExitStack()
_users: set[object] = set()


@contextmanager
def worker_settings() -> Iterator[None]:
    """Hold BLAS to one thread, and silence ``LELWarning``.

    Both belong to the process, which a threaded worker shares with others. So the first thread to
    enter sets them, and the last to leave restores them.
    """
    token = object()
    with _lock:
        if not _users:
            _settings.enter_context(_controller().limit(limits=1))
            _settings.enter_context(warnings.catch_warnings(action="ignore", category=LELWarning))
        else:
            # MKL and OpenMP keep a limit for each thread.
            _controller().limit(limits=1)
        _users.add(token)
    try:
        yield
    finally:
        with _lock:
            _users.remove(token)
            if not _users:
                _settings.close()
