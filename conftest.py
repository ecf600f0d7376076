import json
import math
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from ecc_hdl.cli import run
from ecc_hdl.models.kernel import Kernel

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return command


@pytest.fixture(params=["interpreted", "compiled"])
def either_way(request, monkeypatch):
    """Runs the models' kernels in Python, and then by Numba, whatever the size of the job."""
    monkeypatch.setattr(Kernel, "patience", math.inf if request.param == "interpreted" else 0)


@pytest.fixture(scope="session")
def shared():
    """Finds other people's data and tools, which are kept beside the checkout, not in it."""

    def find(relative):
        path = Path(__file__).resolve().parent.parent / "shared" / relative
        if not path.exists():
            pytest.skip(f"the outside file shared/{relative} is not beside this checkout")
        return path

    return find
