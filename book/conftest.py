"""Make nbval check both a notebook and the chapter that it was made from.

The notebook has no glue, so only a run of the chapter's own cells can show that a number in the
prose is stale. Both runs are compared with the outputs as the kernel gave them, before the
tables were numbered.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import pytest
from nbval.plugin import IPyNbCell, IPyNbFile

from chapters import code_cells
from lel_book.sharing import one_run
from stored import is_glued, restore


class Source(IPyNbFile):
    """The cells of the .md beside a notebook, if it glues any value."""

    def collect(self) -> Iterator[IPyNbCell]:
        self.nb = restore(self.path.with_suffix(".md"))
        cells = code_cells(self.nb) if self.nb else []
        if any(is_glued(output) for cell in cells for output in cell.outputs):
            for number, cell in enumerate(cells):
                options = defaultdict(bool, check=True)
                yield IPyNbCell.from_parent(
                    self, name=f"Source cell {number}", cell_num=number, cell=cell, options=options
                )


def pytest_configure(config: pytest.Config) -> None:
    """Let the notebooks and the tests of one command share their studies, across its workers."""
    if not hasattr(config, "workerinput"):
        run = ExitStack()
        run.enter_context(one_run())
        config.add_cleanup(run.close)


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> Source | None:
    """Add the source's cells to those that nbval collects."""
    is_chapter = file_path.suffix == ".ipynb" and file_path.with_suffix(".md").exists()
    if is_chapter and parent.config.option.nbval:
        return Source.from_parent(parent, path=file_path)
    return None


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Give each notebook's tables back the form in which a kernel sends them."""
    files: set[IPyNbFile] = {item.parent for item in items if type(item.parent) is IPyNbFile}
    for file in files:
        kept = file.nb.metadata.get("book", {}).get("outputs", [])
        originals = (output for outputs in kept for output in outputs if not is_glued(output))
        for cell in code_cells(file.nb):
            cell.outputs = [next(originals, None) or output for output in cell.outputs]
