"""The built site, from a folder and from a server."""

import subprocess
import sys
import threading

import pytest
from filelock import FileLock

from builder.server import server_for


@pytest.fixture(scope="session")
def site(checkout, pytestconfig):
    """The book as it now stands. After `make book` this finds nothing left to do."""
    if folder := pytestconfig.getoption("site"):
        return folder.resolve()
    command = [sys.executable, checkout / "book/build.py"]
    (checkout / "build").mkdir(exist_ok=True)
    with FileLock(checkout / "build/tests.lock"):  # each of pytest's workers asks for the site
        done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return checkout / "build/_build/html"


@pytest.fixture(scope="module")
def served(site):
    """The site's address, below the server's root as it is on GitHub Pages."""
    with server_for(site.parent, port=0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{site.name}/"
        server.shutdown()
