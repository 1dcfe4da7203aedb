"""`sync`: string synchronizing sets. The structure is in `parts`, since the jobs use it too."""

from sublce.methods.base import Job, Method
from sublce.parts.sync_index import LARGEST_TAU, SyncIndex


def build(job: Job) -> SyncIndex:
    return SyncIndex.of(job.text, job.tau, job.random, job.runner)


METHOD = Method(SyncIndex, build, SyncIndex.size, tau_ceiling=LARGEST_TAU)
