"""What the benchmarks share: the data, timing, peak memory and the table of ratios."""

import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

DATA = Path(os.environ.get("XMCP_DATA", Path(__file__).parents[2] / "shared" / "data"))
SCRATCH = Path(os.environ.get("XMCP_SCRATCH", Path(tempfile.gettempdir()) / "xmcp-benchmarks"))


def seconds(
    *calls: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """The best time of each call. The calls take turns, so that a busy spell hits them alike."""
    best = [float("inf")] * len(calls)
    for _ in range(repeats):
        for i, call in enumerate(calls):
            start = clock()
            call()
            best[i] = min(best[i], clock() - start)
    return best


def peak_gb() -> float:
    """The most memory that this process has held, in GB."""
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


class Targets:
    """Prints each figure beside its target, and exits with 1 if any was missed."""

    def __init__(self) -> None:
        self.missed = 0

    def at_most(self, name: str, value: float, limit: float, detail: str = "") -> None:
        self._row(name, value, f"<= {limit:g}", value <= limit, detail)

    def at_least(self, name: str, value: float, limit: float, detail: str = "") -> None:
        self._row(name, value, f">= {limit:g}", value >= limit, detail)

    def faster(self, name: str, ours: float, theirs: float, least: float) -> None:
        """Their seconds over ours."""
        self.at_least(name, theirs / ours, least, f"{ours:.3g} s and {theirs:.3g} s")

    def slower(self, name: str, ours: float, theirs: float, most: float) -> None:
        """Our seconds over theirs."""
        self.at_most(name, ours / theirs, most, f"{ours:.3g} s and {theirs:.3g} s")

    def finish(self) -> None:
        raise SystemExit(1 if self.missed else 0)

    def _row(self, name: str, value: float, target: str, met: bool, detail: str) -> None:
        self.missed += not met
        print(f"{'ok  ' if met else 'MISS'} {name:<60} {value:>8.3g} {target:<8} {detail}", flush=True)
