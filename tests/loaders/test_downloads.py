"""Downloads, against a real server on loopback."""

import hashlib
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

import ensofit
from ensofit import DownloadError, InputError
from ensofit.cli.commands import app
from ensofit.loaders import download

BODY = b" 1870 1871\n" + b"".join(b"%d" % year + b" 0.5 -0.5" * 6 + b"\n" for year in (1870, 1871))
NEWER = BODY.replace(b"0.5", b"0.7")
PAGE = b"<html><body>Down for maintenance until 2027</body></html>"


def answer(status=200, body=BODY, **headers):
    return status, body, {name.replace("_", "-"): value for name, value in headers.items()}


@pytest.fixture
def server(monkeypatch):
    """Gives the answers in `script` in turn, and then repeats the last."""
    state = SimpleNamespace(script=[answer()], requests=[], pauses=[], barrier=None)
    released = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append(SimpleNamespace(path=self.path, headers=self.headers))
            status, body, headers = (
                state.script.pop(0) if len(state.script) > 1 else state.script[0]
            )
            if state.barrier:
                state.barrier.wait(60)
            if status == "stall":
                released.wait(20)
                return
            self.send_response(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    httpd = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()

    def stop():
        released.set()
        httpd.shutdown()
        httpd.server_close()

    state.url, state.stop = f"http://127.0.0.1:{httpd.server_port}", stop
    monkeypatch.setenv("ENSOFIT_MIRROR", state.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    clock = SimpleNamespace(sleep=state.pauses.append, monotonic=download.time.monotonic)
    monkeypatch.setattr(download, "time", clock)
    yield state
    stop()


def test_a_name_is_fetched_from_the_mirror_with_its_provenance(server):
    series = ensofit.load("nino34")
    assert series.source.url == server.url + "/data/timeseries/month/data/nino34.long.anom.data"
    assert series.source.sha256 == hashlib.sha256(BODY).hexdigest()
    assert series.to_dict()["source"]["retrieved"].startswith("20")
    assert (series.count, ensofit.load("mei").window) == (24, 2)


def test_a_url_and_a_redirect_are_followed(server):
    server.script = [answer(302, b"", Location="/moved"), answer()]
    assert ensofit.load(server.url + "/mine.txt").count == 24
    assert [request.path for request in server.requests] == ["/mine.txt", "/moved"]


def test_second_request_is_conditional(server):
    server.script = [answer(ETag='"v1"'), answer(304, b""), answer(body=NEWER)]
    assert [ensofit.load("nino34").values[0] for _ in range(3)] == [0.5, 0.5, 0.7]
    assert server.requests[1].headers["If-None-Match"] == '"v1"'


def test_retries_respect_retry_after(server):
    server.script = [answer(429, Retry_After=7), answer(503), answer()]
    assert ensofit.load("nino34").count == 24
    assert server.pauses == [7, 1.0]


FAILURES = [
    (answer(404), "404", 1),
    (answer(503), "503", 3),
    (answer(429, Retry_After=3600), "wait 3600 s", 1),
    (answer("stall"), "timed out", 3),
    (answer(body=NEWER[:80], Content_Length=len(NEWER)), "cut short", 3),
    (answer(body=PAGE), "web page", 1),
    (answer(body=b"503\n"), "no time series", 1),
    (answer(Content_Length=10**9), "200 MB", 1),
]


@pytest.mark.parametrize(("failure", "cause", "attempts"), FAILURES)
def test_a_failure_is_named_and_never_replaces_the_cache(
    server, monkeypatch, failure, cause, attempts
):
    server.script = [failure]
    if failure[0] == "stall":
        monkeypatch.setenv("ENSOFIT_TIMEOUT", "0.5")
    with pytest.raises((DownloadError, InputError), match=cause):
        ensofit.load("nino34")
    assert len(server.requests) == attempts

    server.script = [answer(), failure]
    ensofit.load("nino34")
    series = ensofit.load("nino34")
    assert (series.count, series.values[0]) == (24, 0.5)
    assert cause in series.notices[0].message


def test_offline_uses_the_cache_or_names_the_bundled_record(server):
    ensofit.load("nino34")
    server.stop()
    assert "minutes old" in ensofit.load("nino34").notices[0].message
    with pytest.raises(DownloadError, match=r"no cached copy.*nino34-ersst"):
        ensofit.load("nino3")


def test_a_damaged_cache_is_not_trusted(server, tmp_path):
    ensofit.load("nino34")
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(entry.read_bytes().replace(b" 0.5", b" 9.5"))
    server.stop()
    with pytest.raises(DownloadError):
        ensofit.load("nino34")


def test_two_processes_fetch_at_once(server, tmp_path):
    server.barrier = threading.Barrier(2)
    command = [sys.executable, "-m", "ensofit", "fetch", "nino34", "--to", str(tmp_path / "raw")]
    assert [process.wait() for process in [subprocess.Popen(command) for _ in range(2)]] == [0, 0]
    assert [path.read_bytes() for path in (tmp_path / "raw").iterdir()] == [BODY]
    server.stop()
    assert ensofit.load("nino34").count == 24
    assert len(list((tmp_path / "cache").iterdir())) == 1


def test_fetch_lists_the_catalogue():
    assert {"nino34-ersst", "oni", "mei", "qbo"} <= set(
        CliRunner().invoke(app, ["fetch"]).stdout.split()
    )
