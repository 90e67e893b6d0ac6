"""Recording a run and replaying it exactly, on QEMU's own mechanism. See docs/replay.md.

    archive  the file, which is data and is never trusted
    record   a run that leaves such a file
    prune    what of the root disk it needs
    play     the same run again
    session  the same under gdb
    sources  whether the kernel's sources are still those that it was built from
"""

from .record import record_command

__all__ = ["record_command"]
