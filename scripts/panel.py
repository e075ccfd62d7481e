"""The interpreter's panel of one server process. See test/ptx/panel.h."""

import ctypes
import mmap
import re

from scripts.cluster import ROOT, Cluster, Session

OUT_OF_MEMORY = 2
OLD_DRIVER = 35
ILLEGAL_ADDRESS = 700
SYSTEM_NOT_READY = 802
MPS_NOT_READY = 807
MPS_TOO_MANY_CLIENTS = 808
MPS_TOO_MANY_CONNECTIONS = 809

NUMBERS = re.findall(r"^\tint64_t (\w+);", (ROOT / "test/ptx/panel.h").read_text(), re.MULTILINE)


class Panel(ctypes.Structure):
    _fields_ = [*((name, ctypes.c_int64) for name in NUMBERS), ("failed_call", ctypes.c_char * 64)]


def open_panel(server: Cluster, session: Session, **settings: int) -> Panel:
    """Call it before the session's first use of CUDA."""
    path = server.panels / str(session.pid)
    path.write_bytes(bytes(Panel(**settings)))
    path.chmod(0o666)
    with path.open("r+b") as file:
        return Panel.from_buffer(mmap.mmap(file.fileno(), 0))
