"""Execute chapters, and write the .ipynb beside each .md.

A clean run of all chapters also writes ledger.csv, and the headline results in the README.
"""

import argparse
import gc
import sys
from pathlib import Path

import nbformat
from nbformat import NotebookNode

import findings
from chapters import ROOT, chapters, execute
from lel_book.sharing import one_run
from stored import assemble, restore


def refresh(paths: list[Path], root: Path = ROOT) -> list[str]:
    """Execute the chapters in `paths`, rewrite every notebook, and return what went wrong.

    The others are rewritten from their stored outputs, since they may quote these.
    """
    runs = dict(execute(paths))
    fresh = {path: notebook for path, notebook in runs.items() if notebook}
    found = [f"{path.name}: its run was not clean" for path in runs if path not in fresh]
    for path, (notebook, problems) in assemble(root, _stored(root) | fresh)[0].items():
        found += [f"{path.name}: {problem}" for problem in problems]
        # A fresh run is kept even so, and mending the prose then needs no second one.
        if path in fresh or not problems:
            nbformat.write(notebook, path.with_suffix(".ipynb"))
    return found


def faults(root: Path = ROOT) -> dict[Path, list[str]]:
    """For each chapter, why its .ipynb is not what its source and its stored outputs give."""
    found = {path: ["the .ipynb is missing, or is a run of other code"] for path in chapters(root)}
    for path, (notebook, problems) in assemble(root, _stored(root))[0].items():
        current = nbformat.read(path.with_suffix(".ipynb"), as_version=4) == notebook
        found[path] = problems or ([] if current else ["the .ipynb is out of date"])
    return found


def _stored(root: Path) -> dict[Path, NotebookNode]:
    return {path: notebook for path in chapters(root) if (notebook := restore(path))}


def main() -> int:
    """Follow the command line, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", type=Path, help="chapters to execute; by default, all")
    parser.add_argument("--changed", action="store_true", help="execute those whose cells changed")
    options = parser.parse_args()
    known, paths = chapters(), [path.resolve().with_suffix(".md") for path in options.only]
    if unknown := [path for path in paths if path not in known]:
        parser.error(f"{unknown[0]} is not a chapter with code cells in _toc.yml")
    if options.changed:
        paths += [path for path in known if path not in paths and not restore(path)]
    whole = not (paths or options.changed)
    with one_run():
        found = refresh(known if whole else paths)
        if whole and not found:
            findings.write()
    print(*found, sep="\n", end="\n" * bool(found), file=sys.stderr)
    return int(bool(found))


if __name__ == "__main__":
    gc.disable()  # the parsed pages live to the end, and searching them for garbage is slow
    sys.exit(main())
