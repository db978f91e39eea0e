"""Start each chapter's kernel as a copy of one process that has already imported the libraries.

The imports take three seconds, which is more than many chapters compute. On two cores this saves a
sixth of the time of `make book`. Each copy is a real kernel that shares nothing with the others,
and nbval checks the results in ordinary kernels.
"""

import gc
import importlib
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from jupyter_client import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner

_IMPORTS = ("ipykernel.kernelapp", "lel_book.showing.display", "scipy.stats")
#: A fork can deadlock if another thread holds a lock. BLAS and Arrow would start some on import.
ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "JE_ARROW_MALLOC_CONF": "background_thread:false",
}


@contextmanager
def kernels(environment: dict[str, str]) -> Iterator[Callable[[str], AsyncKernelManager]]:
    """Yield a function that makes the manager of a new kernel, which will work in a folder."""
    if sys.platform != "linux":  # elsewhere a process cannot be forked safely
        yield lambda _: AsyncKernelManager()
        return
    # A kernel chooses this backend before matplotlib is imported.
    environment = environment | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    environment |= ONE_THREAD
    command, pipe, lock = [sys.executable, "-P", __file__], subprocess.PIPE, threading.Lock()
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as parent:

        class Forking(LocalProvisioner):
            async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
                assert parent.stdin
                assert parent.stdout
                with lock:
                    request = [cmd[cmd.index("-f") + 1], str(options["cwd"])]
                    print(json.dumps(request), file=parent.stdin, flush=True)
                    answer = parent.stdout.readline()
                if not answer:
                    raise RuntimeError("No kernel could be started. The cause is shown above.")
                self.pid = self.pgid = int(answer)
                self.process = _Kernel(self.pid)  # type: ignore[assignment]
                return self.connection_info

        def manager(folder: str) -> AsyncKernelManager:
            made = AsyncKernelManager(transport="ipc", ip=str(Path(folder, ".kernel")))
            made.provisioner = Forking(kernel_spec=made.kernel_spec, parent=made)
            return made

        yield manager


class _Kernel:
    """As much of ``Popen`` as Jupyter uses, for a process that is not our own child."""

    stdin = stdout = stderr = None

    def __init__(self, pid: int) -> None:
        self.pid = pid

    def poll(self) -> int | None:
        return None if Path(f"/proc/{self.pid}").exists() else 0

    wait = poll  # Jupyter waits only once the process has ended

    def send_signal(self, number: int) -> None:
        with suppress(ProcessLookupError):
            os.kill(self.pid, number)


def _reap(*_: Any) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _serve() -> None:
    """Fork a kernel for each line of input, and answer with its process number."""
    for name in _IMPORTS:
        importlib.import_module(name)
    gc.freeze()  # so that no kernel searches the libraries for garbage
    signal.signal(signal.SIGCHLD, _reap)
    parent = os.getpid()
    while request := sys.stdin.readline():
        if pid := os.fork():
            print(pid, flush=True)
            continue
        connection, folder = json.loads(request)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.setsid()
        os.chdir(folder)
        for stream in (0, 1):
            os.dup2(os.open(os.devnull, os.O_RDWR), stream)
        # The kernel ends by itself if its parent does. It keeps no history on disk.
        options = [f"--IPKernelApp.parent_handle={parent}", "--HistoryManager.enabled=False"]
        application = sys.modules["ipykernel.kernelapp"].IPKernelApp
        application.launch_instance(["-f", connection, *options])
        return


if __name__ == "__main__":
    _serve()
