"""Finds a Dask worker that has frozen, minutes before its scheduler would.

A worker sends heartbeats however long its task takes, since kernels release the GIL. So slow work
is never mistaken for a frozen worker, and nothing runs twice while all is well.
"""

import contextlib
import logging
import secrets
import threading
from collections.abc import Iterator
from typing import Any

_KEY_PREFIX = "sublce-"
# Silence is counted in polls and not by a clock, so a pause of the client or of the scheduler is
# blamed on no worker.
_POLL_SECONDS, _SILENT_POLLS = 1.0, 20
# Dask spaces heartbeats out by a second for every 200 workers. Ten in a row must be missed.
_WORKERS_PER_EXTRA_POLL = 20


def new_key(label: str) -> str:
    """A task's name. The scheduler learns how long the tasks of each label take."""
    return f"{_KEY_PREFIX}{label.replace(' ', '-')}-{secrets.token_hex(16)}"


class Watchdog:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._silences: dict[str, tuple[float, int]] = {}  # the last heartbeat, and polls since

    def _poll(self) -> None:
        workers = self._client.scheduler_info(n_workers=-1)["workers"]
        before, self._silences = self._silences, {}
        for address, worker in workers.items():
            heartbeat, polls = before.get(address, (None, 0))
            polls = polls + 1 if heartbeat == worker["last_seen"] else 0
            self._silences[address] = worker["last_seen"], polls
            if polls >= _SILENT_POLLS + len(workers) // _WORKERS_PER_EXTRA_POLL:
                self._drop(address)

    def _drop(self, address: str) -> None:
        """Its tasks go to others. If it wakes, it finds itself unknown, and restarts."""
        client = self._client
        keys = [*client.processing([address])[address], *client.has_what([address])[address]]
        # Another program's task may hold the GIL for long, and its work is not ours to lose.
        if all(str(key).startswith(_KEY_PREFIX) for key in keys):
            client.sync(
                client.scheduler.unregister,
                address=address,
                close=False,
                stimulus_id=new_key("silent worker"),
            )
            logging.getLogger("sublce").warning(
                "worker %s has stopped answering, so others take its tasks", address
            )

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """It has a thread of its own, since the caller may be waiting on the frozen worker."""
        done = threading.Event()

        def watch() -> None:
            while not done.wait(_POLL_SECONDS):
                # The worker may have just left. The caller learns by itself of a lost scheduler.
                with contextlib.suppress(Exception):
                    self._poll()

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            done.set()
