"""Print the benchmark's tables. With ``--record``, also write them for the book."""

import argparse
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from importlib.metadata import PackageNotFoundError, version
from itertools import chain
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import coverage, growth, peers, published, quantile, search, simulated

#: Each table's header, its rows, and the peers that it needs in Python and in R.
_TABLES: dict[str, tuple[list[str], Callable[[], Iterator[list[str]]], list[str], list[str]]] = {
    "smooth": (search.HEADER, search.rows, [], []),
    "more-wild": (search.MORE_WILD_HEADER, search.more_wild, ["optimagic"], []),
    "published": (published.HEADER, published.rows, [], ["plm"]),
    "coverage": (coverage.HEADER, coverage.rows, [], []),
    "simulated": (simulated.HEADER, simulated.rows, ["optimagic", "DFO-LS"], []),
    "quantile": (quantile.HEADER, quantile.rows, [], ["quantreg", "conquer"]),
    "memory": (quantile.MEMORY_HEADER, quantile.memory, [], []),
    "peers": (peers.HEADER, peers.rows, ["statsmodels"], ["gmm"]),
    "size": (growth.SIZE_HEADER, growth.by_size, [], []),
    "dimension": (growth.DIMENSION_HEADER, growth.by_dimension, [], []),
}
_WIDTHS = {"Task": 48, "Model, d": 16, "Method": 14, "Estimate": 34, "Design": 44}


def _in_python(package: str) -> str | None:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        return None


def _in_r(package: str) -> str | None:
    if not shutil.which("Rscript"):
        return None
    code = f'cat("{package}", format(packageVersion("{package}")), "in R", format(getRversion()))'
    done = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True, check=False)
    return None if done.returncode else done.stdout


def peer_versions(names: list[str]) -> dict[str, str]:
    """Name the peers of each of these tables. If any is missing, stop and say how to install it."""
    in_python = {package: _in_python(package) for name in names for package in _TABLES[name][2]}
    in_r = {package: _in_r(package) for name in names for package in _TABLES[name][3]}
    remedies = []
    if missing := [package for package, found in in_python.items() if not found]:
        remedies.append(f"{sys.executable} -m pip install {' '.join(missing)}")
    if missing := [f"r-cran-{package}" for package, found in in_r.items() if not found]:
        remedies.append(f"apt install {' '.join(missing)}  # on Debian; or from CRAN")
    if remedies:
        first = "Some peers are missing. Choose a table that needs none with --only, or run:"
        raise SystemExit("\n  ".join([first, *remedies]))
    known = in_python | in_r
    return {
        name: ", ".join(str(known[package]) for package in _TABLES[name][2] + _TABLES[name][3])
        for name in names
    }


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"One thread of {names[0] if names else platform.processor()} ({platform.machine()}, "
        f"{platform.system()}); Python {platform.python_version()}, {_in_python('numpy')}, "
        f"{_in_python('scipy')}."
    )


def _lines(header: list[str], rows: Iterator[list[str]]) -> Iterator[str]:
    """Yield a Markdown table whose columns line up in a terminal too."""
    widths = [_WIDTHS.get(name, max(len(name), 10 if j else 26)) for j, name in enumerate(header)]

    def line(cells: list[str]) -> str:
        padded = [cells[0].ljust(widths[0]), *map(str.rjust, cells[1:], widths[1:])]
        return f"| {' | '.join(padded)} |"

    yield line(header)
    yield line(["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    yield from map(line, rows)


def main() -> None:
    """Run the chosen tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(_TABLES), help="run just this table")
    parser.add_argument("--record", action="store_true", help="write benchmarks/results/")
    options = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # for R
    threadpool_limits(1)

    versions = peer_versions([options.only] if options.only else list(_TABLES))
    texts = {"machine": [_machine()]}
    print(*texts["machine"])
    for name, used in versions.items():
        header, rows, *_ = _TABLES[name]
        texts[name] = []
        print()
        for line in chain(_lines(header, rows()), ["", f"Peers: {used}."] if used else []):
            print(line, flush=True)
            texts[name].append(line)
    if options.record:
        folder = Path(__file__).parent / "results"
        if options.only:  # the other tables keep their machine, so this one may need its own
            (machine,) = texts.pop("machine")
            if machine != (folder / "machine.txt").read_text().strip():
                texts[options.only] += ["", machine]
        for name, lines in texts.items():
            (folder / f"{name}.txt").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
