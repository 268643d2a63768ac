import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from bessmm.data import retrying
from bessmm.data.services import clients
from bessmm.data.study import sources
from bessmm.notices import logger


@pytest.fixture
def write(tmp_path):
    """Save text as a file, and return its path."""

    def save(text, name="file.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.fixture
def said(monkeypatch):
    """The notices given during a test."""
    messages = []
    monkeypatch.setattr(logger, "handle", lambda record: messages.append(record.getMessage()))
    return messages


@pytest.fixture
def no_study_data(monkeypatch, tmp_path):
    monkeypatch.setenv("BESSMM_DATA", "")
    monkeypatch.setattr(sources, "study_folder", lambda: tmp_path / "absent")


@pytest.fixture
def waits(monkeypatch):
    """The seconds that the clients would have slept. They do not sleep during the test."""
    seconds = []
    for module in (clients, retrying):
        monkeypatch.setattr(module, "time", SimpleNamespace(sleep=seconds.append))
    return seconds


@pytest.fixture
def serve(monkeypatch):
    """Answer every request from loopback: answer(request) -> status, headers, body."""
    servers = []

    def start(answer):
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                status, headers, body = answer(self)
                self.send_response(status)
                for name, value in ({"Content-Length": len(body)} | headers).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        servers.append(server)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        for service in ("DOWNLOAD", "ARCHIVE", "ENERGINET", "FINGRID"):
            monkeypatch.setenv(f"BESSMM_{service}_URL", f"http://127.0.0.1:{server.server_port}")

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()
