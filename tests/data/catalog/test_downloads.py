"""Downloads, from a server of our own on this machine."""

import bz2
import io
import socket
import sys
import threading
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import scipy.io
from mlgibbs.data import catalogue
from mlgibbs.data.catalog import downloads
from mlgibbs.data.catalog.downloads import Download
from scipy import sparse
from tables import dense

X = np.array([[0, 2, 0, 0], [1, 0, 0, 0], [0, 0, 3, 0]])
LIBSVM = bz2.compress(b"-1.5 2:2\n0.5 1:1\n2 3:3\n")


def zipped(name, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, content)
    return file.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(self.server.body) + self.server.withheld))
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *_):
        pass


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(downloads, "cache_folder", lambda: tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path


@pytest.fixture
def server(cache):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.body, server.status, server.withheld, server.requests = LIBSVM, 200, 0, 0
        server.source = Download("toy", f"http://127.0.0.1:{server.server_port}/toy", (3, 4), 3)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_matrix_is_fetched_once_and_kept(server, cache):
    first, second = server.source.load(), server.source.load()
    assert sparse.issparse(second.X) and (dense(first.X) == X).all() and (dense(second.X) == X).all()
    assert first.target_name == "simulated target" and (first.y == second.y).all()
    assert server.requests == 1 and [path.name for path in cache.iterdir()] == ["toy.npz"]


def test_a_continuous_target_is_kept(server):
    assert list(replace(server.source, target="volatility").load().y) == [-1.5, 0.5, 2]


def test_a_structure_in_an_archive(server):
    file = io.BytesIO()
    scipy.io.savemat(file, {"faces": {"data": X / 7, "label": np.ones(3)}})
    server.body = zipped("Faces/Faces.mat", file.getvalue())
    assert (replace(server.source, member="Faces.mat", nonzeros=12).load().X == X / 7).all()


def test_a_damaged_cache_is_fetched_again(server, cache):
    server.source.load()
    (cache / "toy.npz").write_bytes((cache / "toy.npz").read_bytes()[:100])
    assert (dense(server.source.load().X) == X).all() and server.requests == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"withheld": 1000}, "the transfer broke off"),
        ({"status": 404}, "answered with error 404"),
        ({"body": LIBSVM[:-9]}, "cut short"),
        ({"body": b"<html>Please log in</html>"}, "web page"),
        ({"body": b"1 1:1\n2 2:1\n"}, "It is 2 × 4 with 2 non-zeros, not 3 × 4 with 3"),
        ({"body": b"1 1:1\n2 2:1\n3 1:1 2:1\n"}, "with 4 non-zeros"),
    ],
)
def test_a_failure_keeps_nothing_and_the_next_try_works(server, cache, change, message):
    vars(server).update(change)
    with pytest.raises((OSError, ValueError), match=message):
        server.source.load()
    assert not list(cache.iterdir())
    vars(server).update(body=LIBSVM, status=200, withheld=0)
    assert server.source.load().X.shape == (3, 4)


def test_no_network(cache):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        with pytest.raises(OSError, match=r"cannot be reached.*give its path"):
            Download("toy", f"http://127.0.0.1:{closed.getsockname()[1]}/toy", (3, 4), 3).load()


def test_the_library_is_named(server, monkeypatch):
    monkeypatch.setitem(sys.modules, "pooch", None)
    with pytest.raises(ImportError, match="pip install pooch"):
        server.source.load()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "member"), [("cnae", "CNAE-9.data"), ("arcene", "ARCENE/arcene_train.data")]
)
def test_the_catalogues_figures_fit_real_copies(server, outside_data, monkeypatch, name, member):
    server.body = zipped(member, (outside_data / "paper" / f"{member.split('/')[-1]}.gz").read_bytes())
    entry = next(entry for entry in catalogue() if entry.name == name)
    data = replace(entry._make.__self__, address=server.source.address).load()
    assert data.X.shape == entry.shape and sparse.issparse(data.X) == (name == "cnae")
