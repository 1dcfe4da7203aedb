"""`share_out` under its former name, until the readers have moved to it."""

from sublce.run.threads import share_out

helped = share_out
