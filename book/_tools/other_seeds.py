"""Compute the ledger under other seeds, and list the verdicts that move.

Usage: python book/_tools/other_seeds.py [--seeds 10] [--first 1]

Run j adds 1,000 j to every seed. The check fails if a headline moves at all, or if another row
moves in more than one run out of ten.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import joblib
import pandas as pd

import findings
from lel_book.paper import ledger
from lel_book.paper.claims import Judgement
from lel_book.seeds import OFFSET
from lel_book.sharing import one_run

_STRIDE = 1000
#: A row may move once in so many runs, since the rule's three standard errors can be exceeded.
_RUNS_PER_MOVE = 10


def verdicts(rows: pd.DataFrame) -> pd.DataFrame:
    """Every ``verdict`` in a spreadsheet of the ledger, and whether it is a ``headline``."""
    # A theorem's headline is its pair of verdicts, and not the verdict of any one row.
    leading = rows["headline"].notna() & rows["result"].isna()
    own = pd.DataFrame({"verdict": rows["verdict"], "headline": leading})
    pairs = rows.groupby("result")[list(Judgement._fields)].first().stack()
    pairs.index = [f"{result}, {version.replace('_', ' ')}" for result, version in pairs.index]
    return pd.concat([pd.DataFrame({"verdict": pairs, "headline": True}), own])


def compare(stored: pd.DataFrame, runs: dict[int, pd.DataFrame]) -> tuple[list[str], bool]:
    """A line for each verdict that moves in the runs at these offsets, and whether all is well."""
    book = verdicts(stored)
    others = pd.DataFrame({offset: verdicts(run)["verdict"] for offset, run in runs.items()})
    lines, passed = [], True
    for key, (verdict, headline) in book.iterrows():
        moves = others.loc[key][others.loc[key] != verdict]
        too_often = len(moves) > (0 if headline else max(len(runs) // _RUNS_PER_MOVE, 1))
        passed &= not too_often
        if len(moves):
            where = "; ".join(f"{new} at +{offset}" for offset, new in moves.items())
            lines.append(f"{'FAILS' if too_often else 'moves'}: {key} is {verdict}, but {where}")
    # A study that ignored the offset would pass with no effort.
    values = pd.concat([run["ours"] for run in (stored, *runs.values())], axis=1)
    alike = (values.nunique(axis=1) == 1) & (len(runs) > 2)  # a share may repeat by chance
    stuck = stored.index[(stored["error"] > 0) & alike[stored.index]]
    lines += [f"FAILS: {key} is simulated, but its seed is not shifted()" for key in stuck]
    return lines, passed and stuck.empty


def _run(offset: int, folder: Path) -> pd.DataFrame:
    """Compute the ledger in a process of its own, since the studies read their seeds on import."""
    path = folder / f"{offset}.csv"
    environment = os.environ | {OFFSET: str(offset), "LOKY_MAX_CPU_COUNT": "1"}
    subprocess.run([sys.executable, __file__, "--write", str(path)], env=environment, check=True)
    print(f"seeds +{offset}: done", flush=True)
    return pd.read_csv(path, index_col="key")


def main() -> int:
    """Follow the command line, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="the number of runs")
    parser.add_argument("--first", type=int, default=1, help="j in the first run")
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        with one_run():
            findings.spreadsheet(ledger.claims()).to_csv(options.write)
        return 0
    if min(options.seeds, options.first) < 1:
        parser.error("--seeds and --first must be 1 or more")
    offsets = [_STRIDE * j for j in range(options.first, options.first + options.seeds)]
    with tempfile.TemporaryDirectory() as folder:
        tasks = (joblib.delayed(_run)(offset, Path(folder)) for offset in offsets)
        runs = dict(zip(offsets, joblib.Parallel(-1, "threading")(tasks), strict=True))
    stored = pd.read_csv(findings.CSV, index_col="key")
    lines, passed = compare(stored, runs)
    print(*lines, f"{len(stored)} rows, {len(runs)} other seeds: {len(lines)} listed.", sep="\n")
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
