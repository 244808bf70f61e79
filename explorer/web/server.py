"""The web server behind `mlgibbs serve`."""

import ctypes
import errno
import gc
import signal
import socket
import sys
from collections.abc import Sequence
from typing import Any, cast

from panel.io.server import get_server

from ..runs.limits import CLASSROOM, Limits
from ..runs.own_data import OwnData
from .event_loop import serve_pages_in_turn
from .page import Explorer
from .reloading import PAGES

_USUAL_PORT = 5006
_LOOPBACK = ("localhost", "127.0.0.1")


def run_server(
    data: str | OwnData | None,
    address: str,
    port: int | None,
    origins: Sequence[str],
    classroom: bool,
    browser: bool,
) -> None:
    """Serve until interrupted."""

    class Served(Explorer):
        _limits = CLASSROOM if classroom else Limits()
        _opening = data

    port = _free_port(address, port)
    hosts = _hosts(address)
    # Nothing large is sent where there are no uploads.
    sizes: dict[str, Any] = {"websocket_max_message_size": 2**20} if classroom else {}
    server = get_server(
        lambda: Served(),
        port=port,
        address=address,
        websocket_origin=[*(f"{host}:{port}" for host in (*hosts, *_LOOPBACK)), *origins],
        title="mlgibbs",
        check_unused_sessions_milliseconds=2000,
        # When a class arrives at once, a browser may wait this long between its page and its socket.
        unused_session_lifetime_milliseconds=30_000,
        # On one machine, packing the scripts takes longer than sending them.
        compress_response=address not in _LOOPBACK,
        **sizes,
    )
    # A worker needs the GIL between kernels, and by default would wait 5 ms for the page each time.
    sys.setswitchinterval(0.0005)
    loop = cast(Any, server.io_loop).asyncio_loop
    serve_pages_in_turn(loop)
    server.start()
    for host in hosts:
        print(f"The explorer is at http://{host}:{port}/", flush=True)
    if address not in _LOOPBACK and not classroom:
        print(
            "Warning: anyone who reaches it may upload and compute without limit. Add --classroom.",
            file=sys.stderr,
        )
    print("Press Ctrl-C to close it.", file=sys.stderr, flush=True)
    if browser:
        loop.call_soon(server.show, "/")
    # A normal exit removes visitors' uploads. KeyboardInterrupt would be lost if it struck in a finaliser.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(loop.stop))
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        # glibc would keep the memory of visitors who have left, which Panel collects soon after.
        gc.callbacks.append(
            lambda phase, info: phase == "stop" and info["generation"] == 2 and libc.malloc_trim(0)
        )
    server.io_loop.start()
    PAGES.close()


def _free_port(address: str, wanted: int | None) -> int:
    for port in (wanted,) if wanted else (_USUAL_PORT, 0):
        try:
            with socket.create_server((address, port)) as probe:
                return probe.getsockname()[1]
        except OSError as error:
            # Windows may refuse the usual port as reserved, and then any free one will do.
            if error.errno != errno.EADDRINUSE and (wanted or not port):
                raise ValueError(
                    f"Cannot listen on {address}, port {port}: {error.strerror}. "
                    "Give --address an IPv4 address of this machine, and --port a number from 1024 up."
                ) from None
    raise ValueError(f"Port {wanted} is in use. Choose another with --port, or leave it out.")


def _hosts(address: str) -> list[str]:
    """The names under which browsers will find the server. A page from any other origin is turned away."""
    if address != "0.0.0.0":
        return [address]
    import psutil

    found = [each for interface in psutil.net_if_addrs().values() for each in interface]
    outward = [e.address for e in found if e.family == socket.AF_INET and not e.address.startswith("127.")]
    return [*outward, socket.gethostname().lower()]
