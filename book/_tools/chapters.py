"""Find the book's chapters, and execute them."""

import hashlib
import json
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import joblib
import yaml
from jupyter_client import AsyncKernelManager
from myst_nb.core.read import read_myst_markdown_notebook
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

from kernels import kernels

ROOT = Path(__file__).resolve().parents[2]
BOOK = ROOT / "book"


def settings(name: str = "_config.yml", root: Path = ROOT) -> dict[str, Any]:
    """One of the two YAML files at the root."""
    return yaml.safe_load((root / name).read_text(encoding="utf-8"))


def pages(root: Path = ROOT) -> dict[Path, int | None]:
    """Every page in reading order, with its chapter number if it has one."""
    contents = settings("_toc.yml", root)
    found: dict[Path, int | None] = {root / f"{contents['root']}.md": None}
    number = 0
    for part in contents["parts"]:
        for entry in part["chapters"]:
            number += bool(part.get("numbered"))
            found[root / f"{entry['file']}.md"] = number if part.get("numbered") else None
    return found


def chapters(root: Path = ROOT) -> list[Path]:
    """The pages that have code cells."""
    return [page for page in pages(root) if code_cells(read_source(page))]


def read_source(page: Path) -> NotebookNode:
    """A page as an unexecuted notebook, with its prose in MyST."""
    return read_myst_markdown_notebook(page.read_text(encoding="utf-8"), path=page)


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    """The cells that run."""
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def fingerprint(notebook: NotebookNode) -> str:
    """A hash of the code, by which outputs are matched with the source that made them."""
    code = json.dumps([cell.source for cell in code_cells(notebook)])
    return hashlib.sha256(code.encode()).hexdigest()[:16]


def execute(paths: list[Path]) -> Iterator[tuple[Path, NotebookNode | None]]:
    """Run chapters side by side, and yield each as it ends; None if its run was not clean."""
    if not paths:
        return
    cores = joblib.cpu_count()
    # One chapter more than there are cores, since one may be waiting for another's shared study.
    at_once = min(len(paths), cores + 1)
    environment = os.environ | {"LOKY_MAX_CPU_COUNT": str(max(1, cores // at_once))}
    threads = joblib.Parallel(at_once, "threading", return_as="generator_unordered")
    with kernels(environment) as manager:
        # The long studies come late in the book. Started last, they would leave a core idle.
        runs = (joblib.delayed(_run)(path, manager, environment) for path in reversed(paths))
        for path, notebook, seconds, fault in threads(runs):
            print(f"{path.name}: {fault or f'{seconds:.0f} s'}", flush=True)
            yield path, None if fault else notebook


def _run(
    chapter: Path, manager: Callable[[str], AsyncKernelManager], environment: dict[str, str]
) -> tuple[Path, NotebookNode, float, str]:
    """Run a chapter in a kernel of its own, in an empty folder, as a reader would."""
    notebook, started = read_source(chapter), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(
            notebook,
            manager(folder),
            timeout=settings()["execute"]["timeout"],
            record_timing=False,
            coalesce_streams=True,
            resources={"metadata": {"path": folder}},
        )
        try:
            client.execute(env=environment, cleanup_kc=True)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            return chapter, notebook, 0, re.sub(r"\x1b\[[\d;]*m", "", str(error))
    # An interrupted study warns, so this also keeps a partial result out of the book.
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    warnings = "".join(output.text for output in outputs if output.get("name") == "stderr")
    # An error in displaying a value, such as a figure's digest, does not stop its cell.
    errors = "".join(
        f"{output.ename}: {output.evalue}\n" for output in outputs if "ename" in output
    )
    fault = errors or (warnings and f"warned\n{warnings}")
    return chapter, notebook, time.perf_counter() - started, fault
