"""The guard and the limits. Every request goes to the server that the test has started."""

from pathlib import Path

import httpx
import pytest

import causalbounds as cb
from causalbounds.app import routes
from causalbounds.app.server import listening
from tests.app.support import BALKE_PEARL, TRIAL, ends, events_of, sent


@pytest.fixture
def stranger(server):
    with httpx.Client(base_url=server.address.split("?")[0], trust_env=False, timeout=None) as own:
        yield own


@pytest.fixture
def client(server, stranger):
    stranger.get(server.address).raise_for_status()
    return stranger


def test_it_listens_on_loopback_only(server):
    assert server.listener.getsockname()[0] == "127.0.0.1"


@pytest.mark.parametrize("query", ["", "?token=", "?token=wrong", "?token=é"])
def test_nothing_is_served_without_the_token(stranger, query):
    asked = [("GET", "/"), ("GET", "/main.js"), ("GET", "/api/session"), ("PUT", "/api/draft")]
    responses = [stranger.request(method, path + query) for method, path in asked]
    assert {response.status_code for response in responses} == {403}
    assert not stranger.cookies


def test_a_wrong_cookie_is_refused(client):
    (name,) = client.cookies
    client.cookies.clear()
    assert client.get("/", headers={"Cookie": f"{name}=wrong"}).status_code == 403


def test_the_token_buys_a_cookie_that_scripts_and_other_sites_cannot_use(server, stranger):
    response = stranger.get(server.address)
    assert "HttpOnly; SameSite=Strict" in response.headers["set-cookie"]
    assert "default-src 'none'" in response.headers["content-security-policy"]
    assert "unsafe" not in response.headers["content-security-policy"]
    assert stranger.get("/api/session").status_code == 200


@pytest.mark.parametrize(
    ("header", "value", "status"),
    [
        ("Host", "other.example:{port}", 403),
        ("Host", "127.0.0.1.other.example:{port}", 403),
        ("Host", "127.0.0.1:1", 403),
        ("Host", "localhost:{port}", 200),
        ("Origin", "http://other.example", 403),
        ("Origin", "http://127.0.0.1:1", 403),
        ("Origin", "null", 403),
        ("Origin", "http://127.0.0.1:{port}", 200),
    ],
)
def test_a_foreign_host_or_origin_is_refused_even_with_the_token(
    server, stranger, header, value, status
):
    headers = {header: value.format(port=stranger.base_url.port)}
    assert stranger.get(server.address, headers=headers).status_code == status


def test_only_the_static_folder_is_served(client):
    assert client.get("/main.js").headers["content-type"].startswith("text/javascript")
    assert client.get("/%2e%2e/routes.py").status_code == 404


@pytest.mark.parametrize("content", [b"x" * 101, [b"x" * 60] * 2], ids=["stated", "chunked"])
def test_an_upload_past_the_limit_is_refused_and_not_kept(client, monkeypatch, content):
    monkeypatch.setattr(routes, "MAX_UPLOAD", 100)
    response = client.post("/api/upload?name=big.csv", content=content)
    assert response.status_code == 413
    assert "big.csv is larger than the workbench's limit" in response.json()["message"]
    assert "needs the file" in client.post("/api/columns", json={"file": "big.csv"}).text


def test_an_upload_is_kept_under_its_last_name(client, tmp_path):
    response = client.post("/api/upload", params={"name": tmp_path / "a.csv"}, content=TRIAL)
    assert response.json() == {"kind": "table", "file": "a.csv"}
    assert list(tmp_path.iterdir()) == []


def test_no_request_reads_a_file_that_was_not_uploaded(client, tmp_path):
    table, graph = tmp_path / "private.csv", tmp_path / "private.dagitty"
    table.write_text(TRIAL)
    graph.write_text("Z -> X -> Y")
    asked = [("columns", {"file": str(table)}), ("drawing", {"text": str(graph)})]
    for draft in sent(data=[{"file": str(table)}]), sent(graph=str(graph)):
        asked += [(path, draft) for path in ("tasks/solve", "tasks/report", "download/archive")]
    for path, message in asked:
        response = client.post(f"/api/{path}", json=message)
        assert (response.status_code, "Drop" in response.text) == (400, True), path


@pytest.mark.parametrize("body", ["", "[]", "{}", '{"study": {"graph": 1}}', "[" * 10**5])
@pytest.mark.parametrize("path", ["columns", "drawing", "example", "tasks/solve", "download/study"])
def test_a_malformed_request_gets_a_message(client, path, body):
    response = client.post(f"/api/{path}", content=body)
    assert (response.status_code, list(response.json())) == (400, ["message"])


def test_answers_come_as_events(client):
    client.post("/api/upload?name=trial.csv", content=TRIAL)
    events = {e["event"]: e for e in events_of(client.post("/api/tasks/solve", json=sent()))}
    assert [kind for kind in events if kind != "progress"] == ["fit", "answer", "check", "done"]
    assert ends(events["answer"]["bounds"]) == BALKE_PEARL


def test_a_port_that_cannot_be_had_is_explained(server):
    taken = server.listener.getsockname()[1]
    for port, message in (taken, "Choose another with --port"), (70_000, "between 0 and 65535"):
        with pytest.raises(cb.CausalBoundsError, match=message), listening(port, []):
            pass


def test_the_page_names_no_other_address():
    files = list((Path(routes.__file__).parent / "static").rglob("*.*"))
    texts = [path.read_text("utf-8").replace("http://www.w3.org/2000/svg", "") for path in files]
    assert len(texts) > 1
    assert [path.name for path, text in zip(files, texts, strict=True) if "://" in text] == []
