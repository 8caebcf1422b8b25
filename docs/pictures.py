"""Draw the manual's pictures with its own code: ``python docs/pictures.py``.

A picture that directly follows a ``python`` block is the figure that this block draws.
"""

import io
import re
import tempfile
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parent
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n!\[[^\]]*\]\((\S+\.png)\))?", re.S | re.M)


def draw(page: Path) -> None:
    """Run a page's blocks as far as its last picture, and save each picture."""
    blocks, names = BLOCK.findall(page.read_text("utf-8")), {"__name__": "__main__"}
    while blocks and not blocks[-1][1]:
        blocks.pop()
    for code, picture in blocks:
        exec(code, names)
        if picture:
            (number,) = plt.get_fignums()[-1:]
            plt.figure(number).savefig(drawn := io.BytesIO(), dpi=120)
            small = Image.open(drawn).convert("RGB").quantize(256, dither=Image.Dither.NONE)
            small.save(page.parent / picture, optimize=True)
        plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("agg")
    warnings.simplefilter("ignore")  # the tests hold each page to the warnings that it shows
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch), redirect_stdout(io.StringIO()):
        for page in sorted(DOCS.rglob("*.md")):
            draw(page)
