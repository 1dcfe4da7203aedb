import gc
import signal
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from probes import READS, SYMBOLS, SamplesFirst, TalliedView

from sublce import cli
from sublce.core.view import View
from sublce.matching import extender
from sublce.methods.sync.method import SyncIndex

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Numba's compiler makes millions of objects, and the collector would keep going through them.
gc.set_threshold(500_000)
# A shell's background job ignores Ctrl-C, and one under nohup a hang-up. So would the processes
# that tests send these to, since a signal stays ignored in a child, though a handler does not.
signal.signal(signal.SIGINT, signal.default_int_handler)
if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)

# Tests whose names start with one of these are slow, as are those that are marked so.
SLOW = (
    "tests/formats/test_fuzzing.py",
    "tests/methods/fingerprint/test_fingerprint_bounds.py",
    "tests/methods/test_bounds.py",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that counts a job's work is slow too: it compiles the job again, for another type."""
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        counts = "work_of" in item.fixturenames or parameters.get("either_extender") == "indexed"
        if counts or item.nodeid.startswith(SLOW):
            item.add_marker(pytest.mark.slow)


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
    """Runs a job's test twice: as users get it, and with matches answered by an index's samples."""
    indexes, build = [], SyncIndex.of

    def samples_first(*arguments):
        indexes.append(SamplesFirst(**build(*arguments).fields()))
        return indexes[-1]

    if request.param == "indexed":
        for name, value in {
            "SyncIndex": SimpleNamespace(of=samples_first, placeholder=SamplesFirst.placeholder),
            "TAU": 3,
            "SCANS_PER_SYMBOL": 0,
            "FREE_SYMBOLS": -1,
            "HEAD_SYMBOLS": 1,
        }.items():
            monkeypatch.setattr(extender, name, value)
    yield
    if request.param == "indexed":
        assert any(index.look_ups[0] for index in indexes)
    else:
        assert indexes_built == []


class Work(NamedTuple):
    result: object
    symbols: int
    reads: int


@pytest.fixture
def work_of(monkeypatch):
    """Calls a function, which must use one thread, and counts its comparisons within texts."""
    tally, plain = np.zeros(2, np.int64), View.of
    monkeypatch.setattr(View, "of", lambda data: TalliedView(**plain(data).fields(), tally=tally))

    def work_of(function, *arguments, **options):
        tally[:] = 0
        result = function(*arguments, **options)
        assert tally[READS] > 0
        return Work(result, int(tally[SYMBOLS]), int(tally[READS]))

    return work_of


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
