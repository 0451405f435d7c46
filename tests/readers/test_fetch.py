"""Against a server of the test's own; the official host is never asked."""

import functools
import hashlib
import json
import random
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from harqenv import read_frames
from harqenv.readers import fetch
from tests.files.test_ordinary_files import zipped
from tests.readers import samples

GRAPHS = json.dumps(samples.GRAPHS)
ARCHIVES = {
    "/sceneGraphs.zip": zipped(("train_sceneGraphs.json", "{}"), ("val_sceneGraphs.json", GRAPHS)),
    "/questions1.2.zip": zipped(("q/val_balanced_questions.json", json.dumps(samples.QUESTIONS))),
}


@pytest.fixture
def site(monkeypatch, tmp_path):
    site = SimpleNamespace(files=dict(ARCHIVES), asked=[], cut=None, cache=tmp_path / "c" / "gqa")
    site.ranges, site.starts, site.most_bytes = False, [], 10**9

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            site.asked.append(self.path)
            data = site.files.get(self.path, b"")
            tag, asked = f'"{hashlib.md5(data).hexdigest()}"', self.headers["Range"]
            if site.ranges and asked and self.headers["If-Range"] == tag:
                site.starts.append(start := int(asked[6:-1]))
                self.send_response(206 if start < len(data) else 416)
                end = min(len(data), start + site.most_bytes)
                sent = f"{start}-{end - 1}" if start < len(data) else "*"
                self.send_header("Content-Range", f"bytes {sent}/{len(data)}")
                data = data[start:end]
            else:
                self.send_response(200 if data else 404)
            if site.ranges:
                self.send_header("Accept-Ranges", "bytes")
                self.send_header("ETag", tag)
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write(data[: len(data) // 2] if self.path == site.cut else data)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("HARQENV_GQA_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("HARQENV_CACHE", str(site.cache.parent))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        graphs = fetch.GQA[0]._replace(sha256=hashlib.sha256(GRAPHS.encode()).hexdigest())
        monkeypatch.setattr(fetch, "GQA", (graphs, fetch.GQA[1]))
        yield site
        server.shutdown()


def kept(site):
    return sorted(path.name for path in site.cache.iterdir())


def test_nothing_downloads_unasked(site, cli):
    ran = cli("compare", "--source=gqa")
    assert ran.code == 2 and "run harqenv fetch gqa" in ran.err
    assert cli("fetch", "coco").code == 2 and site.asked == []


def test_fetched_once_and_then_used_by_name(site, cli, write):
    ran = cli("fetch", "gqa")
    assert ran.code == 0 and ran.err.index("1,400 MB") < ran.err.index("100%")
    assert kept(site) == ["val_balanced_questions.json", "val_sceneGraphs.json"]
    assert cli("fetch", "gqa").code == 0 and site.asked == list(ARCHIVES)
    assert cli("inspect", "gqa", "--json").json["queries"] == 1
    expected = read_frames(write("g.json", GRAPHS), write("q.json", samples.QUESTIONS))
    assert read_frames("gqa").digest == expected.digest
    options = "--policies=uniform", "--sessions=2", "--workers=1", "--out=run"
    assert cli("compare", "--scenario", write("s/s.toml", 'source = "gqa"'), *options).code == 0
    assert 'source = "gqa"' in (site.cache.parents[1] / "run" / "scenario.toml").read_text()


def test_a_cut_off_download_keeps_what_was_whole(site, cli):
    site.cut = "/questions1.2.zip"
    ran = cli("fetch", "gqa")
    assert ran.code == 1 and "run the command again" in ran.err
    assert kept(site) == ["val_sceneGraphs.json"] and cli("inspect", "gqa").code == 2
    site.cut = None
    assert cli("fetch", "gqa").code == 0 and site.asked.count("/sceneGraphs.zip") == 1


@pytest.mark.parametrize("then", ["same", "changed", "no ranges", "whole", "short"])
def test_a_download_goes_on_where_the_server_allows_it(site, cli, then):
    @functools.cache  # a zip holds the time at which it was made
    def archive(seed):  # large enough to come in several pieces
        questions = "val_balanced_questions.json", json.dumps(samples.QUESTIONS)
        return zipped(("padding", random.Random(seed).randbytes(400_000).hex()), questions)

    site.files["/questions1.2.zip"], site.ranges, site.cut = archive(0), True, "/questions1.2.zip"
    ran, partial = cli("fetch", "gqa"), site.cache / "questions1.2.zip.part"
    assert ran.code == 1 and "to go on from there" in ran.err
    if then == "whole":
        partial.write_bytes(archive(0))
    have_bytes = partial.stat().st_size
    (site.cache / ".download-of-a-killed-run").mkdir()
    site.files["/questions1.2.zip"] = archive(1 if then == "changed" else 0)
    site.ranges, site.cut = then != "no ranges", None
    if then == "short":
        site.most_bytes = 1000
        assert "stopped before the end" in cli("fetch", "gqa").err
        assert partial.stat().st_size == (have_bytes := have_bytes + 1000)
        site.starts, site.most_bytes = [], 10**9
    assert cli("fetch", "gqa").code == 0 and have_bytes > 100_000
    assert site.starts == ([have_bytes] if then in ("same", "whole", "short") else [])
    assert kept(site) == ["val_balanced_questions.json", "val_sceneGraphs.json"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (zipped(("val_sceneGraphs.json", GRAPHS + " ")), "the recorded SHA-256"),
        (
            ARCHIVES["/sceneGraphs.zip"][:120] + b"junk" + ARCHIVES["/sceneGraphs.zip"][124:],
            "damaged",
        ),
        (b"<html>Moved</html>", "damaged"),
        (zipped(("other.json", "{}")), "does not hold"),
        (b"", "404"),
    ],
    ids=["other content", "corrupt", "a page", "another archive", "absent"],
)
def test_a_wrong_download_is_not_kept(site, cli, data, message):
    site.files["/sceneGraphs.zip"] = data
    ran = cli("fetch", "gqa")
    assert ran.code == 1 and message in ran.err and kept(site) == []
