"""Run every benchmark, or those named, each in a process of its own. Exits with 1 if a target is missed."""

import subprocess
import sys
from pathlib import Path

from harness import DATA

HERE = Path(__file__).parent
TIMINGS = ["peers", "large_jobs", "every_call"]
FIGURES = ["methods", "sensor_checks", "pair_checks", "shear", "gaps", "handover"]
SYNTHETIC = {"large_jobs", "every_call"}

if __name__ == "__main__":
    topics = sys.argv[1:] or TIMINGS + FIGURES
    failed = []
    for topic in topics:
        print(f"\n{topic}", flush=True)
        if topic not in SYNTHETIC and not DATA.is_dir():
            print(f"skipped: it needs the real data, which are not in {DATA}. Set XMCP_DATA to their folder.")
        elif subprocess.run([sys.executable, HERE / f"{topic}.py"], check=False).returncode:
            failed.append(topic)
    sys.exit(f"\nmissed or failed: {', '.join(failed)}" if failed else 0)
