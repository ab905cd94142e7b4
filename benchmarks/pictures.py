"""Draw the pictures of the manual.

python -m benchmarks.pictures
"""

import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import pylit_dask as pld
from pylit_dask.cli.main import main
from pylit_dask.io.read.signals import read_signal
from tests.support import DATA, ROOT


def save(figure, name):
    figure.savefig(path := ROOT / "docs" / "images" / name, dpi=110)
    Image.open(path).convert("RGB").quantize(256, dither=Image.Dither.NONE).save(path, optimize=True)


def draw_example(guide):
    """The figure that the first example of a guide makes."""
    text, names = (ROOT / "docs" / "guides" / f"{guide}.md").read_text("utf-8"), {}
    exec(re.search(r"^```python\n(.*?)^```", text, re.M | re.S)[1], names)
    save(names["figure"], f"{guide}.png")


def draw(name, result, plots, shape, size):
    figure, axes = plt.subplots(*shape, figsize=size, layout="constrained")
    for plot, ax in zip(plots, axes.flat, strict=True):
        getattr(result.pylit, plot)(ax=ax)
    save(figure, name)


if __name__ == "__main__":
    draw_example("joint")
    with tempfile.TemporaryDirectory() as folder:
        main(["demo", "-o", folder])
        draw("demo.png", pld.open_result(Path(folder, "demo.zarr")), ["heatmap", "slices"], (1, 2), (11, 4.6))
    signal, instrument = (
        read_signal(DATA / "scattering" / f"graphite{end}.csv")[0] for end in ("", "_instrument")
    )
    signal["omega"].attrs["units"] = "eV"
    graphite = pld.deconvolve(signal, instrument, probe=5909).compute()
    draw("scattering.png", graphite, ["signal", "spectrum", "itcf", "temperature"], (2, 2), (9, 6))
