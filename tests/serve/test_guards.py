"""The address, the token and the limits."""

import json
import socket
from http.client import HTTPResponse

import httpx
import pytest

from livescc import Client
from livescc.errors import UsageError
from livescc.server import listener
from livescc.server.routes import users
from support.cli import livescc
from support.fixtures.serving import ring, serving


def connect(served):
    url = httpx.URL(served.url)
    return socket.create_connection((url.host, url.port), timeout=60)


def raw(served, request):
    """The status and the error code with which the server answers these bytes."""
    with connect(served) as connection:
        connection.sendall(request)
        response = HTTPResponse(connection)
        response.begin()
        return response.status, json.loads(response.read())["error"]


@pytest.mark.parametrize("listen", ["0", ":0", "localhost:0", "127.0.0.1:0"])
def test_a_bare_port_is_on_loopback(serve, listen):
    assert serve(listen=listen).url.startswith("http://127.0.0.1:")


@pytest.mark.parametrize("listen", ["0.0.0.0:0", "[::]:0", "0:0"])
def test_beyond_loopback_is_refused_without_a_token(serve, listen):
    with pytest.raises(UsageError, match="--allow-unauthenticated"):
        serve(listen=listen)


@pytest.mark.parametrize("permit", [{"token": "s3cret"}, {"allow_unauthenticated": True}])
def test_beyond_loopback_needs_a_token_or_the_flag(serve, permit):
    port = httpx.URL(serve(listen="0.0.0.0:0", **permit).url).port
    assert httpx.get(f"http://127.0.0.1:{port}/healthz").is_success


@pytest.mark.parametrize("listen", ["", "http://127.0.0.1:80", "127.0.0.1", "65536", "::1:80"])
def test_a_malformed_address_is_explained(serve, listen):
    with pytest.raises(UsageError, match="takes PORT, HOST:PORT"):
        serve(listen=listen)


def test_a_port_in_use_is_one_line_and_status_2(serve):
    address = serve().url.removeprefix("http://")
    done = livescc("run", "-", "--listen", address, status=2, input="")
    assert f"cannot listen on {address}" in done.stderr and done.stderr.count("\n") == 1


def test_the_token_guards_all_but_the_probes_and_the_page(serve):
    served = serve(token="s3cret")
    served.service.ready()
    schema = served.http.get("/openapi.json", headers={"Authorization": "bearer s3cret"}).json()
    guarded = {"/openapi.json", "/nowhere", *schema["paths"]} - {"/healthz", "/readyz"}
    assert {"/metrics", "/v1/changes", "/v1/lookup"} < guarded
    for given in (
        b"",
        b"Bearer",
        b"Bearer s3cre",
        b"Bearer s3crets",
        b"Basic s3cret",
        b"Bearer \xe9",
    ):
        for path in guarded:
            response = served.http.get(path, headers={"Authorization": given})
            assert (response.status_code, response.json()["error"]) == (401, "unauthorized")
            assert response.headers["WWW-Authenticate"] == "Bearer"
    for path in "/healthz", "/readyz", "/":
        assert served.http.get(path).is_success
    for path in "/static/%2E%2E/v1/stats", "/static/%2E%2E/client.py", "/static/%00":
        served.get(path, 404)


def test_the_token_can_come_from_a_file(tmp_path):
    (token := tmp_path / "token").write_text("s3cret\n")
    (edges := tmp_path / "edges.txt").write_text("1 2\n")
    with serving("run", edges, "--token-file", token) as (http, _):
        assert http.get("/v1/stats").status_code == 401
        assert Client(str(http.base_url), "s3cret").stats().users == 2


@pytest.mark.parametrize("token", ["", "two words", "é"])
def test_a_token_that_could_not_be_sent_is_refused(serve, token):
    with pytest.raises(UsageError, match="printable ASCII"):
        serve(token=token)


def test_sizes_are_limited(serve):
    served = serve(max_lookup=3, max_body_bytes=1024)
    assert served.http.post("/v1/lookup", json={"users": [1, 2, 3]}).is_success
    response = served.http.post("/v1/lookup", json={"users": [1, 2, 3, 4]})
    assert response.status_code == 413 and "the limit is 3" in response.json()["message"]
    assert served.http.post("/v1/lookup", content=iter([b" " * 600] * 2)).status_code == 413
    # The answer comes though the body never does.
    head = b"POST /v1/lookup HTTP/1.1\r\nContent-Length: 1000000000\r\n\r\n"
    assert raw(served, head) == (413, "too_large")
    for path in "/v1/communities", "/v1/communities/1/members":
        assert "less than or equal to 10000" in served.get(path, 422, limit=10_001)["message"]
        assert "cursor" in served.get(path, 422, cursor="zz")["message"]


def test_a_head_is_limited_but_a_body_that_comes_with_it_is_not_counted(serve):
    served = serve()
    head = b"GET /healthz HTTP/1.1\r\nX: " + b"x" * 65_000
    assert raw(served, head) == raw(served, head + b"\r\n\r\n") == (431, "too_large")
    assert raw(served, b"GET /v1/users/a b HTTP/1.1\r\n\r\n") == (400, "bad_request")
    head = b"POST /v1/lookup HTTP/1.1\r\nContent-Length: 100000\r\n\r\n"
    assert raw(served, head + b"x" * 100_000) == (422, "invalid")


def test_a_request_that_never_ends_is_cut_off(serve, monkeypatch):
    monkeypatch.setattr(listener, "HEAD_SECONDS", 0.5)
    monkeypatch.setattr(users, "BODY_SECONDS", 0.1)
    served = serve()
    for start in b"", b"GET /healthz HT":
        with connect(served) as connection:
            connection.sendall(start)
            assert connection.recv(100) == b""
    head = b"POST /v1/lookup HTTP/1.1\r\nContent-Length: 10\r\n\r\n"
    assert raw(served, head) == (408, "too_slow")


def test_no_route_changes_the_graph(serve):
    served = serve()
    served.feed(ring("ab"))
    before = served.get("/v1/stats")
    for path in "/v1/users/a", "/v1/communities/1", "/v1/changes", "/v1/stats":
        for method in "POST", "PUT", "PATCH", "DELETE":
            response = served.http.request(method, path)
            assert (response.status_code, response.json()["error"]) == (405, "method_not_allowed")
    served.get("/v1/why", 404, a="a", b="new")
    served.http.post("/v1/lookup", json={"users": ["new"]})
    assert served.get("/v1/stats") == before
    assert served.service.state.graph.stats().users == 2


def test_head_is_get_without_the_body(serve):
    served = serve()
    served.feed(ring("ab"))
    schema = served.get("/openapi.json")["paths"]
    assert not any("head" in methods for methods in schema.values())
    paths = [path for path, methods in schema.items() if "get" in methods]
    assert {"/healthz", "/v1/changes"} <= set(paths)
    for path in [*paths, "/", "/openapi.json", "/v1/users/nobody"]:
        path = path.replace("{id}", "a" if "users" in path else "1") + "?a=a&b=b"
        head = served.http.head(path)
        with served.http.stream("GET", path) as get:
            assert (head.status_code, head.content) == (get.status_code, b""), path
            assert head.headers["content-type"] == get.headers["content-type"]
    assert served.http.head("/v1/lookup").status_code == 405
    locked = serve(token="sesame").http
    assert [locked.head(path).status_code for path in ("/healthz", "/metrics")] == [200, 401]
