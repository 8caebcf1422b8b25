"""Reading a mast: time against pandas.read_csv, and how time and memory grow with ten times the rows."""

import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from harness import DATA, Targets, seconds

import xmcp

MEMORY = """
import sys, harness, xmcp
before = harness.peak_gb()
xmcp.read_mast(sys.argv[1])
print(harness.peak_gb() - before)
"""


def write_files(folder: Path) -> tuple[Path, Path]:
    """The demo mast uncompressed, and its rows ten times over, each copy four years after the last."""
    small, large = folder / "once.csv", folder / "ten_times.csv"
    with gzip.open(DATA / "mast" / "demo_mast.csv.gz") as rows, small.open("wb") as stream:
        stream.writelines(rows)
    with large.open("wb") as stream:
        for copy in range(10):
            with small.open("rb") as rows:
                header = next(rows)
                stream.write(b"" if copy else header)
                stream.writelines(b"%d%s" % (int(row[:4]) + 4 * copy, row[4:]) for row in rows)
    return small, large


def memory(path: Path) -> float:
    """The memory in GB that reading adds to a new process."""
    return float(subprocess.check_output([sys.executable, "-c", MEMORY, path], cwd=Path(__file__).parent))


def main() -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        small, large = write_files(Path(folder))
        # First, because a new process starts from its parent's peak.
        little, much = memory(small), memory(large)
        ours, theirs, longer = seconds(
            lambda: xmcp.read_mast(small),
            lambda: pd.read_csv(small, index_col=0, parse_dates=True),
            lambda: xmcp.read_mast(large),
        )
    targets.at_most("read_mast / pandas.read_csv", ours / theirs, 2, f"{ours:.2f} s / {theirs:.2f} s")
    targets.at_most("time for ten times the rows", longer / ours, 12, f"{longer:.2f} s / {ours:.2f} s")
    targets.at_most("memory for ten times the rows", much / little, 12, f"{much:.2f} GB / {little:.3f} GB")
    targets.finish()


if __name__ == "__main__":
    main()
