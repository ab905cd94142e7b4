import numpy as np
import pytest
from distributed import LocalCluster

import pylit_dask as pld
from tests.support import peak_errors, peaks, write_table


@pytest.fixture
def files(tmp_path):
    itcf = peaks()
    for k, number in enumerate((1, 2, 10)):
        write_table(tmp_path / f"F_k{number}.dat", itcf.tau, itcf.F[k], itcf.F_err[k])


pytestmark = pytest.mark.usefixtures("files")


def test_files_to_a_cube(cli):
    status, printed = cli("run", "F_k*.dat", "-o", "out.zarr", "--q", 1, 1.4, 2, "--omega", "5:300")
    assert status == 0
    assert "3 sound" in printed
    assert "3/3" in printed
    assert peak_errors(pld.open_result("out.zarr")).max() < 0.12
    assert "3 q by 300 omega" in cli("info", "out.zarr")[1]


def test_a_scheduler_address_sends_the_work_there(cli):
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        status, _ = cli("run", "F_k*.dat", "-o", "out.zarr", "--scheduler", cluster.scheduler_address)
        assert "solve-and-write" in cluster.scheduler.task_prefixes
    assert status == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.dat"], "missing.dat: no such file"),
        (["F_k*.dat", "--q", "1,2"], "2 values of q were given for 3 spectra"),
        (["F_k*.dat", "--beta", "4"], "tau = 6 lies beyond beta = 4"),
        (["F_k*.dat", "--default", "D.dat", "D.dat"], "2 default models were given for 3"),
        (["F_k*.dat", "--omega", "many"], "--omega takes MAX"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, tmp_path, arguments, message):
    write_table(tmp_path / "D.dat", np.arange(9.0), np.ones(9))
    status, printed = cli("run", *arguments, "-o", "out.zarr")
    assert status == 2
    assert message in printed
    assert printed.count("\n") == 1
    assert not (tmp_path / "out.zarr").exists()


def test_an_existing_output_is_left_alone(cli, tmp_path):
    (tmp_path / "out.zarr").mkdir()
    (tmp_path / "out.zarr" / "thesis.tex").write_text("mine")
    status, printed = cli("run", "F_k*.dat", "-o", "out.zarr")
    assert status == 2
    assert "out.zarr: already exists" in printed
    assert [path.name for path in (tmp_path / "out.zarr").iterdir()] == ["thesis.tex"]


def test_a_hopeless_q_fails_alone(cli, tmp_path):
    itcf = peaks()
    write_table(tmp_path / "F_k3.dat", itcf.tau, -itcf.F[0], itcf.F_err[0])
    status, printed = cli("run", "F_k*.dat", "-o", "out.zarr")
    assert status == 1
    assert "3 sound, 0 with warnings, 1 failed" in printed
    result = pld.open_result("out.zarr")
    np.testing.assert_array_equal(result.S.isnull().any("omega"), [False, False, True, False])
