import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from pylit_dask.workflow import read_workflow
from tests.support import ROOT, peaks, write_table

STUDY = """
omega = { max = 4, points = 100 }
regularizers = ["l2"]
[datasets.cold]
input = "data/cold_*.dat"
q = [1, 2]
[datasets.warm]
input = ["data/warm_0.dat"]
default = "data/D.dat"
"""


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "a [study]"
    (folder / "data").mkdir(parents=True)
    for name, beta in (("cold", 6.0), ("warm", 2.0)):
        itcf = peaks([1.0, 2.0], beta)
        for k in range(2):
            write_table(folder / f"data/{name}_{k}.dat", itcf.tau, itcf.F[k], itcf.F_err[k])
    write_table(folder / "data/D.dat", np.linspace(0, 3, 9), np.ones(9))
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def test_datasets_share_one_store_and_paths_follow_the_file(cli, study):
    assert cli("run", study)[0] == 0
    store = study.with_suffix(".zarr")
    direct = pld.invert(peaks([1.0, 2.0]), omega=np.linspace(0, 4, 100), regularizers=["l2"])
    np.testing.assert_allclose(pld.open_result(store, "cold").S, direct.S, atol=1e-6)
    assert pld.open_result(store / "warm").beta == 2
    assert set(xr.open_datatree(store, engine="zarr").children) == {"cold", "warm"}
    with pytest.raises(pld.InputError, match="holds the datasets cold, warm"):
        pld.open_result(store)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "regularizers",
            "regularisers",
            "study.toml: unknown key 'regularisers'; did you mean 'regularizers'",
        ),
        ("q = ", "qq = ", "[datasets.cold]: unknown key 'qq'; did you mean 'q'"),
        ("datasets.warm", 'datasets."../up"', "only letters, digits"),
        ("warm_0", "warm_9", "warm_9.dat: no "),
        ("q = [1, 2]", "q = [1, 2", "line 7"),
    ],
)
def test_faults_are_named_before_any_work(cli, study, old, new, message):
    study.write_text(STUDY.replace(old, new))
    status, printed = cli("run", study)
    assert status == 2
    assert message in printed
    assert not study.with_suffix(".zarr").exists()


def test_the_papers_study_has_its_shape():
    plans = read_workflow(ROOT / "workflows/paper_study.toml", {}).plans
    assert [plan.count for plan in plans.values()] == [21, 21, 21]
    sizes = plans["noise_0p1"].job.sizes
    assert (sizes["kernel_set"], sizes["regularizer"], sizes["selector"]) == (2, 3, 2)


def test_the_demo_beats_its_default_model(cli):
    status, printed = cli("demo")
    assert status == 0
    assert "gaussian, entropy" in printed
    assert "Open the report: pylit-demo/demo.html" in printed
    result = pld.open_result("pylit-demo/demo.zarr")
    assert abs(result.S - result.S_true).sum() < 0.6 * abs(result.D - result.S_true).sum()
