"""`sync`: string synchronizing sets. The structure is in `parts`, since the jobs use it too."""

from sublce.methods.base import Job, Method
from sublce.parts.sync_index import SyncIndex
from sublce.parts.window_hashes import draw_multipliers


def build(job: Job) -> SyncIndex:
    return SyncIndex.of(job.text, job.tau, draw_multipliers(job.random), job.runner)


METHOD = Method(SyncIndex, build, SyncIndex.size)
