"""`scan`: store nothing, and compare the two suffixes until they differ."""

from sublce.methods.base import Job, Method
from sublce.parts.structure import Structure, scanner


def build(job: Job) -> Structure:
    return scanner(job.text)


METHOD = Method(Structure, build, size=lambda text, tau: 0)
