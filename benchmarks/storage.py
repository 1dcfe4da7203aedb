"""Cleaning data where it lives: in S3 (moto's server on loopback), and in a table in memory."""

import contextlib
import logging
import os
import sys
import tempfile
import threading
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.json
import pyarrow.parquet as pq

import sublce
from benchmarks.measure import MB, Table, best_by_turns, command, peak, process, require

_LENGTH, _TURNS = 100, 3
_DOWNLOAD_AND_UPLOAD = """
import s3fs, sys
store = s3fs.S3FileSystem()
store.get("bucket/in/", sys.argv[1], recursive=True)
store.put(sys.argv[2], "bucket/plain/", recursive=True)
"""


@contextlib.contextmanager
def _s3_server(sent: list[int]) -> Iterator[None]:
    """`sent` gets the size of each answer that holds an object's bytes."""
    from moto.server import DomainDispatcherApplication, create_backend_app
    from werkzeug.serving import make_server

    moto = DomainDispatcherApplication(create_backend_app)

    def counting(environ, start_response):
        body = list(moto(environ, start_response))
        if environ["REQUEST_METHOD"] == "GET" and "/in/" in environ["PATH_INFO"]:
            sent.append(sum(map(len, body)))
        return body

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, counting, threaded=True)
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        del os.environ[name]
    os.environ.update(
        AWS_ACCESS_KEY_ID="dummy",
        AWS_SECRET_ACCESS_KEY="dummy",
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{server.server_port}",
        AWS_EC2_METADATA_DISABLED="true",
        AWS_CONFIG_FILE=os.devnull,
    )
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()


def _in_s3(corpus: Path, folder: Path) -> Table:
    import s3fs

    columns = ["dedup -o", "s", "times the first two", "bytes fetched, times the corpus", "reads"]
    table, sent = Table("s3", columns), []
    nbytes = sum(path.stat().st_size for path in corpus.iterdir())

    def counted(run, *arguments):
        sent.clear()
        run(*arguments)
        return sum(sent) / nbytes, len(sent)

    with _s3_server(sent):
        store, cleaned = s3fs.S3FileSystem(), folder / "out"
        store.mkdir("bucket")
        store.put(f"{corpus}/", "bucket/in/", recursive=True)
        plain = sys.executable, "-c", _DOWNLOAD_AND_UPLOAD, f"{folder}/fetched/", f"{cleaned}/"
        rows = {
            "local files": (command, "dedup", corpus, "-l", _LENGTH, "-o", cleaned),
            "only a download and an upload, by s3fs": (process, *plain),
            "S3 to S3": (
                command,
                "dedup",
                "s3://bucket/in",
                "-l",
                _LENGTH,
                "-o",
                "s3://bucket/out",
            ),
        }
        runs = best_by_turns([partial(counted, *each) for each in rows.values()], _TURNS)
        for path in cleaned.iterdir():
            require(store.cat(f"bucket/out/{path.name}") == path.read_bytes(), "an uploaded copy")
    for label, (seconds, fetched) in zip(rows, runs, strict=True):
        table.add(label, seconds, seconds / (runs[0][0] + runs[1][0]), *fetched)
    return table


def _in_memory(corpus: Path, folder: Path) -> Table:
    import datasets
    import polars as pl

    columns = ["", "s", "times Parquet", "peak memory, times the table"]
    table, options = Table("tables", columns), pyarrow.json.ReadOptions(block_size=1 << 24)
    rows = pa.concat_tables(
        pyarrow.json.read_json(path, options) for path in sorted(corpus.iterdir())
    )
    pq.write_table(rows, parquet := folder / "rows.parquet", 1000)
    order = range(len(rows))[::-1]
    given = {
        "pyarrow": rows,
        "pandas": rows.to_pandas(),
        "polars": pl.from_arrow(rows),
        "a `datasets.Dataset`, reordered": datasets.Dataset(rows.take(list(order))).select(order),
    }
    works = {"`clean`, Parquet to Parquet": partial(sublce.clean, parquet, folder / "out", _LENGTH)}
    for name, each in given.items():
        works[f"`clean_table`, {name}"] = partial(sublce.clean_table, each, _LENGTH)

    def measured(work):
        pa.default_memory_pool().release_unused()
        return peak(work)[0]

    runs = best_by_turns(list(works.values()), _TURNS)
    expected = pq.read_table(folder / "out" / parquet.name)["text"]
    for _, cleaned in runs[1:]:
        require(cleaned["text"].cast(expected.type).equals(expected), "the cleaned table")
    times = [seconds for seconds, _ in runs]
    del runs, cleaned
    print(f"The table has {rows.nbytes / MB:.0f} MB.", file=sys.stderr)
    for (label, work), seconds in zip(works.items(), times, strict=True):
        table.add(label, seconds, seconds / times[0], measured(work) / rows.nbytes)
    return table


def run(arguments: Namespace) -> Iterator[Table]:
    for job, measure in {"s3": _in_s3, "tables": _in_memory}.items():
        if job in (arguments.job or [job]):
            with tempfile.TemporaryDirectory() as folder:
                yield measure(arguments.files[0], Path(folder))
