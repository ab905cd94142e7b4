"""The examples of the manual, the docstrings and the notebooks run, and the reference names everything.

`make docs` checks the links.
"""

import doctest
import inspect
import re
import shlex
import shutil

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
import xarray as xr
from nbclient import NotebookClient

import pylit_dask as pld
from pylit_dask.cli.main import main
from pylit_dask.core import noise
from pylit_dask.core.flags import NoiseNote, Status
from pylit_dask.core.regularized.regularizers import REGULARIZERS
from pylit_dask.io.read.formats import FORMATS
from pylit_dask.schema import MATRIX, MEASURED, RESULT
from pylit_dask.settings import KEYWORDS
from tests.support import ROOT, peak_errors, peaks

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
PUBLIC = [name for name in pld.__all__ if name != "__version__"]


def examples(page):
    """Blocks marked `console` are not run: they install, measure or need a cluster."""
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert main(["demo", "-o", str(folder)]) == 0
    return folder


@pytest.fixture
def formats_restored():
    """The example of a file format adds itself to the table, which other tests must not see."""
    before = list(FORMATS)
    yield
    FORMATS[:] = before


@pytest.mark.xdist_group("manual")
@pytest.mark.usefixtures("formats_restored")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: str(page.relative_to(ROOT))
)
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
    """The function or class of this name that the contributors' guide defines."""
    blocks = examples(ROOT / "docs/contributing/extending.md")
    names = {}
    exec(next(text for _, text in blocks if f" {name}(" in text), names)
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


def missing_from(names, *pages):
    text = "".join((ROOT / f"docs/{page}.md").read_text("utf-8") for page in pages)
    return [name for name in names if not re.search(rf"`{name}[`(]", text)]


def parameters(function):
    """The names of those that a caller gives; `**keywords` is not one."""
    return [
        name
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self" and parameter.kind != parameter.VAR_KEYWORD
    ]


def methods(cls):
    members = inspect.getmembers(cls, inspect.isfunction)
    return {name: method for name, method in members if not name.startswith("_")}


def test_the_reference_names_every_setting():
    assert set(parameters(pld.invert)) == {"itcf", *KEYWORDS}
    functions = (pld.open_itcf, pld.invert, pld.run, pld.deconvolve)
    keywords = {name for function in functions for name in parameters(function)} - {"paths", "itcf"}
    assert missing_from(keywords, "reference/settings") == []


def test_the_reference_gives_every_status_flag_with_its_value():
    text = (ROOT / "docs/reference/status.md").read_text("utf-8")
    rows = {(name, int(value)) for name, value in re.findall(r"^\| `(\w+)` \| (\d+) \|", text, re.M)}
    assert rows == {(flag.name.lower(), flag.value) for flag in (*Status, *NoiseNote)}


def test_the_reference_names_every_variable_and_public_name():
    assert missing_from(RESULT | MEASURED | MATRIX, "reference/results") == []
    assert missing_from(PUBLIC, "reference/api") == []
    assert missing_from(methods(xr.Dataset.pylit), "guides/plots-and-export", "reference/estimates") == []


def test_the_reference_names_every_command_and_flag(capsys):
    def help_of(*command):
        with pytest.raises(SystemExit):
            main([*command, "--help"])
        return capsys.readouterr().out

    commands = re.findall(r"^ {4}(\w+)", help_of(), re.M)
    text = (ROOT / "docs/reference/command-line.md").read_text("utf-8")
    assert set(commands) == set(re.findall(r"^\| `pylit-dask (\w+)", text, re.M))
    flags = {flag for command in commands for flag in re.findall(r"\[(--[\w-]+)", help_of(command))}
    # A flag that is a setting stands in the reference as its keyword.
    unnamed = missing_from(flags, "reference/command-line", "reference/settings")
    assert missing_from([flag[2:].replace("-", "_") for flag in unnamed], "reference/settings") == []


def public_callables():
    """The public functions and classes, and the methods of those classes and of `Dataset.pylit`."""
    found = {}
    for name in PUBLIC:
        one = getattr(pld, name)
        if inspect.isclass(one) and issubclass(one, Exception):
            continue
        found[name] = one
        if inspect.isclass(one):
            found |= {f"{name}.{key}": method for key, method in methods(one).items()}
    return found | {f"Dataset.pylit.{key}": method for key, method in methods(xr.Dataset.pylit).items()}


@pytest.fixture(scope="module")
def accessor_examples():
    """What the example of `Dataset.pylit` defines for the examples of its methods."""
    names = {}
    exec(doctest.script_from_examples(inspect.getdoc(xr.Dataset.pylit)), names)
    return names


@pytest.mark.parametrize("name", public_callables())
def test_docstrings_are_whole_and_their_examples_run(name, request, tmp_path, monkeypatch):
    documented = public_callables()[name]
    text = inspect.getdoc(documented)
    sections = set(re.findall(r"^(\w+)\n-{3,}$", text, re.M))
    assert "Examples" in sections
    assert "Returns" in sections or inspect.isclass(documented)
    assert "Parameters" in sections or not parameters(documented)
    entries = " ".join(re.findall(r"^(\w+(?:, \w+)*)(?: :.*)?$", text, re.M))
    assert set(parameters(documented)) <= set(re.findall(r"\w+", entries))

    monkeypatch.chdir(tmp_path)
    names = request.getfixturevalue("accessor_examples") if name.startswith("Dataset.pylit.") else {}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    outcome = runner.run(example, out=report.append)
    plt.close("all")
    assert outcome.attempted
    assert not outcome.failed, "".join(report)


@pytest.mark.parametrize("path", sorted(ROOT.glob("workflows/*.ipynb")), ids=lambda path: path.name)
def test_notebooks_are_stored_clean_and_run(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert any(
        "image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    )
