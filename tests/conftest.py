import gc
import os

# Tests run in several processes, whose linear algebra would otherwise fight over the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

import matplotlib.pyplot as plt
import pytest

gc.set_threshold(50_000, 20, 100)  # as the command line does, to import and compile faster


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def fresh_processes(monkeypatch):
    """The chains that were handed to workers, as tasks."""
    from tests.handing_over import wait_for_workers  # it imports PyMC, which few tests need

    return wait_for_workers(monkeypatch.setattr)
