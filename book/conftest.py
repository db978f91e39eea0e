"""Make nbval check both a notebook and the chapter that it was made from.

The notebook has no glue, so only a run of the chapter's own cells can show that a number in the
prose is stale. Each of those cells runs twice, as it does for a reader who presses Run again.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import pytest
from nbval.plugin import IPyNbCell, IPyNbFile

from chapters import code_cells
from lel_book.sharing import one_run
from stored import restore


class Twice(IPyNbCell):
    """A cell that must give its stored output, and then give it again."""

    def runtest(self) -> None:
        super().runtest()
        self.add_report_section("call", "note", "The first run passed, and the second began.")
        super().runtest()


class Source(IPyNbFile):
    """The cells of the .md beside a notebook."""

    def collect(self) -> Iterator[IPyNbCell]:
        self.nb = restore(self.path.with_suffix(".md"))
        for number, cell in enumerate(code_cells(self.nb) if self.nb else []):
            options = defaultdict(bool, check=True)
            yield Twice.from_parent(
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
