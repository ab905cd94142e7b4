"""The manual's examples and the notebooks run, and its tables are whole."""

import inspect
import re
import shlex
import shutil

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import pylit_dask as pld
from pylit_dask.cli.main import main
from pylit_dask.core import noise
from pylit_dask.core.flags import NoiseNote, Status
from pylit_dask.core.regularized.regularizers import REGULARIZERS
from pylit_dask.schema import MEASURED, RESULT
from pylit_dask.settings import KEYWORDS
from tests.support import ROOT, peak_errors, peaks

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    """Blocks marked `console` are not run: they install, measure or need a cluster."""
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert main(["demo", "-o", str(folder)]) == 0
    return folder


@pytest.mark.xdist_group("manual")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, demo, cli, tmp_path):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "cluster", tmp_path / "cluster")
    names = {}
    for language, text in examples(page):
        if language == "python":
            exec(text, names)
            continue
        if language == "toml":
            (tmp_path / "example.toml").write_text(text)
            text = "pylit-dask run example.toml"
        for line in text.replace("\\\n", "").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            status, printed = cli(*arguments)
            assert (program, status) == ("pylit-dask", 0), printed
    plt.close("all")


def extension(name):
    exec(
        next(text for _, text in examples(ROOT / "docs/architecture.md") if f" {name}(" in text), names := {}
    )
    return names[name]


def test_the_example_noise_model_works(monkeypatch):
    monkeypatch.setattr(noise, "NOISE_MODELS", [extension("counting"), *noise.NOISE_MODELS])
    result = pld.invert(peaks(noise=1e-5).drop_vars("F_err"))
    np.testing.assert_allclose(
        result.F_err[:, 30], 1e-4 * np.sqrt(result.F[:, 30] * result.F[:, 0]), rtol=1e-3
    )


def test_the_example_regularizer_works(monkeypatch):
    monkeypatch.setitem(REGULARIZERS, "pearson", extension("Pearson")())
    assert peak_errors(pld.invert(peaks(), kernel_sets=["gaussian"], regularizers=["pearson"])).max() < 0.15


def test_the_reference_tables_are_whole():
    assert set(inspect.signature(pld.invert).parameters) == {"itcf", *KEYWORDS}
    flags = [flag.name.lower() for flag in (*Status, *NoiseNote)]
    public = [name for name in pld.__all__ if name != "__version__"]
    for page, names in (
        ("settings", [*KEYWORDS, *flags]),
        ("results", RESULT | MEASURED),
        ("interface", public),
    ):
        text = "".join((ROOT / f"docs/{name}.md").read_text("utf-8") for name in (page, "scattering"))
        assert [name for name in names if not re.search(rf"`{name}[`(]", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings}


@pytest.mark.parametrize("path", sorted(ROOT.glob("workflows/*.ipynb")), ids=lambda path: path.name)
def test_notebooks_are_stored_clean_and_run(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert any(
        "image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    )
