"""A deduplication with many small tasks, which are counted. As a program, it stops at one.

Its arguments are then a signal's name, a task's name, how many of those may start, and the command.
"""

import os
import signal
import sys
import time
from collections import Counter

from sublce import cli
from sublce.corpus import read, write
from sublce.jobs.duplicates import plan, tasks
from sublce.run import journal, passes

STAGES = {
    "_read_files": read,
    "find_contexts": tasks,
    "sort_out": tasks,
    "request_originals": tasks,
    "send_messages": tasks,
    "settle_messages": tasks,
    "merge": tasks,
    "write_all": write._Writer,
}


def count_tasks(patch, before=lambda name, count: None):
    counts = Counter()

    def counting(name, work):
        def counted(*arguments):
            before(name, counts[name])
            counts[name] += 1
            return work(*arguments)

        return counted

    for name, module in STAGES.items():
        patch(module, name, counting(name, getattr(module, name)))
    patch(passes, "_SMALLEST_BATCH_BYTES", 1)
    patch(plan, "_SMALLEST_PIECE", 1)
    patch(plan, "_PIECE_SYMBOLS", 300)
    patch(plan, "_BUCKET_ROWS", 100)
    patch(plan, "_fits_in_memory", lambda *_: False)
    return counts


if __name__ == "__main__":
    signal_name, stage, allowed = sys.argv[1:4]
    del sys.argv[1:4]
    append = journal.Journal._append

    def append_at_once(self, *arguments, **options):
        append(self, *arguments, **options)
        self._writer.finish()

    def stop(name, count):
        if (name, count) == (stage, int(allowed)):
            os.kill(os.getpid(), signal.Signals[signal_name])
            time.sleep(60)

    journal.Journal._append = append_at_once
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # which a shell's background job ignores
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    count_tasks(setattr, stop)
    cli.main()
