"""Fetching what the lab runs on, and serving the site."""

import hashlib
import sys
import threading
from urllib.request import ProxyHandler, build_opener

import pytest

from builder import runtime, server
from builder.execution import BuildError

GENUINE = hashlib.sha256(b"genuine").hexdigest()


def pin(code):
    return runtime.Pin("file.tgz", GENUINE, (sys.executable, "-c", code))


def delivers(text):
    return pin(f"open('file.tgz', 'w').write({text!r})")


def test_a_file_is_fetched_once_and_again_if_it_is_damaged(tmp_path):
    path = runtime.fetch(delivers("genuine"), tmp_path)
    assert runtime.fetch(pin("raise SystemExit('no network')"), tmp_path) == path
    path.write_text("damaged")
    assert runtime.fetch(delivers("genuine"), tmp_path).read_text() == "genuine"


def test_a_download_with_another_hash_stops_the_build_and_is_not_kept(tmp_path):
    with pytest.raises(BuildError, match=r"file\.tgz.*SHA-256"):
        runtime.fetch(delivers("altered"), tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("missing", "reason"),
    [
        (runtime.Pin("file.tgz", GENUINE, ("no-such-tool",)), "no-such-tool is not installed"),
        (pin("raise SystemExit(1)"), "its download failed"),
    ],
)
def test_without_the_tool_or_a_network_the_build_goes_on(tmp_path, capsys, missing, reason):
    assert runtime.fetch(missing, tmp_path) is None
    assert reason in capsys.readouterr().out


def test_the_server_is_local_and_takes_another_port_if_its_own_is_busy(tmp_path):
    (tmp_path / "a.wasm").write_bytes(b"\0asm")
    with server.server_for(tmp_path, 0) as first:
        second = server.server_for(tmp_path, first.server_port)
    with second:
        host, port = second.server_address
        assert host == "127.0.0.1" and port != first.server_port
        threading.Thread(target=second.handle_request, daemon=True).start()
        reply = build_opener(ProxyHandler({})).open(f"http://{host}:{port}/a.wasm")
        assert reply.headers["Content-Type"] == "application/wasm"
