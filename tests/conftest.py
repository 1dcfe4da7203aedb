from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from sublce import cli
from sublce.jobs.shared import extender
from sublce.methods.sync.method import SyncIndex

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def indexes_built(monkeypatch):
    """The size of each text that a job has built an index for."""
    sizes = []
    build = SyncIndex.of

    def counted(text, *rest):
        sizes.append(text.size)
        return build(text, *rest)

    monkeypatch.setattr(SyncIndex, "of", counted)
    return sizes


@pytest.fixture(params=["scanning", "indexed"])
def either_extender(request, monkeypatch, indexes_built):
    """Runs a job's test twice: as users get it, and with every match going through an index."""
    if request.param == "indexed":
        for name, value in {
            "TAU": 3,
            "SCANS_PER_SYMBOL": 0,
            "FREE_SYMBOLS": -1,
            "HEAD_SYMBOLS": 1,
        }.items():
            monkeypatch.setattr(extender, name, value)
    yield
    assert bool(indexes_built) == (request.param == "indexed")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return [line.split("\t") for line in self.out.splitlines()]

    @property
    def error(self):
        """The one line that names the cause of bad input."""
        (line,) = [line for line in self.err.splitlines() if line.startswith("sublce: error: ")]
        assert self.status == 1
        assert all(line.startswith("sublce: ") for line in self.err.splitlines())
        return line


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = cli.run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run
