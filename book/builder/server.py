"""Serve the built site to this machine alone, since the lab's worker cannot start from a file."""

from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

HOST, PORT = "127.0.0.1", 8000
TYPES = {".js": "text/javascript", ".mjs": "text/javascript", ".wasm": "application/wasm"}


class Handler(SimpleHTTPRequestHandler):
    """Quiet, and with the types that a browser insists on, which Windows may have wrong."""

    extensions_map = TYPES

    def log_message(self, *_: Any) -> None:
        """Say nothing of each request."""


def server_for(folder: Path, port: int = PORT) -> ThreadingHTTPServer:
    """Return a server on `port`, or on any free one if that is taken."""
    handler = partial(Handler, directory=folder)
    try:
        return ThreadingHTTPServer((HOST, port), handler)
    except OSError:
        return ThreadingHTTPServer((HOST, 0), handler)


def serve(site: Path) -> None:
    """Serve until Ctrl-C."""
    with server_for(site) as server:
        address = f"http://{HOST}:{server.server_port}"
        print(f"The book is at {address}/index.html")
        print(f"The design lab is at {address}/lab.html")
        print("Press Ctrl-C to stop.", flush=True)
        server.serve_forever()
