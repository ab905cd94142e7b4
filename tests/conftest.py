import os

import pytest
from hypothesis import Phase, settings

from pylit_dask.cli.main import main

os.environ["MPLBACKEND"] = "agg"
# Without shrinking, which takes minutes where each example is an inversion.
settings.register_profile(
    "quick", max_examples=30, deadline=None, derandomize=True, database=None, phases=[Phase.generate]
)
settings.load_profile("quick")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in a fresh folder; gives the exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return call
