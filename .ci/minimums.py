"""Print, as pip constraints, the oldest version that pyproject.toml allows of every dependency and extra."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
extras = [
    line
    for name, lines in project["optional-dependencies"].items()
    if name not in ("dev", "docs")
    for line in lines
]
for requirement in [*project["dependencies"], *extras]:
    name, version = requirement.split(">=")
    sys.stdout.write(f"{name.partition('[')[0]}=={version}\n")
sys.stdout.write("python-dateutil<3\n")  # pandas 2.2 cannot read the time zones of dateutil 4
