"""Only the browser that has the printed address gets in."""

import http.client
import socket

import pytest

from frpcal.core.errors import InputError
from frpcal.studies.app import server as serving

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
#: Each way in, and its status for the rightful browser. Nothing has been run, and that page has no such upload.
WAYS_IN = {
    "page": ("GET", "/", {}, 200),
    "script": ("GET", "/favicon.ico", {}, 200),
    "study": ("GET", "/study.zip", {}, 200),
    "download": ("GET", "/result/nothing.html", {}, 404),
    "upload": ("POST", "/_nicegui/client/nobody/upload/1", {}, 404),
    "socket": ("GET", "/_nicegui_ws/socket.io/?EIO=4&transport=websocket", UPGRADE, 101),
    "polling": ("GET", "/_nicegui_ws/socket.io/?EIO=4&transport=polling", {}, 200),
}


def ask(server, method, path, headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    try:
        connection.request(method, path, headers=headers)
        return connection.getresponse()
    finally:
        connection.close()


@pytest.mark.parametrize("way", WAYS_IN)
def test_each_way_in_needs_the_token_the_host_and_the_origin(server, way):
    method, path, headers, admitted = WAYS_IN[way]
    cookie, origin = f"frpcal-{server.port}={server.token}", f"http://127.0.0.1:{server.port}"
    with_token = f"{path}{'&' if '?' in path else '?'}token="

    assert ask(server, method, path, {**headers, "Cookie": cookie, "Origin": origin}).status == admitted
    assert ask(server, method, with_token + server.token, headers).status == admitted
    refused = [
        (path, {}),
        (with_token + "wrong%C3%A9", {}),
        (with_token, {"Cookie": cookie[:-1]}),
        (with_token + server.token, {"Host": f"example.invalid:{server.port}"}),
        (with_token + server.token, {"Origin": "http://example.invalid"}),
        (path, {"Cookie": cookie, "Origin": "http://127.0.0.1:1"}),
        (path, {"Cookie": cookie, "Origin": "null"}),
        (path, {"Cookie": cookie, "Sec-Fetch-Site": "same-site"}),
    ]
    answers = [ask(server, method, each, {**headers, **more}) for each, more in refused]
    assert [(each.status, each.getheader("Set-Cookie")) for each in answers] == [(403, None)] * len(refused)


def test_the_page_keeps_its_token_from_scripts_and_loads_nothing_from_elsewhere(server):
    answer = ask(server, "GET", f"/?token={server.token}", {})
    assert {"HttpOnly", "SameSite=Strict"} <= set(answer.getheader("Set-Cookie").split("; "))
    assert answer.getheader("Content-Security-Policy").startswith("default-src 'self' ")


@pytest.mark.parametrize("name", ["results.json", "..%2Ffiles-0", "..%5C..%5Cpasswd"])
def test_only_the_files_of_a_run_can_be_downloaded(server, name):
    assert ask(server, "GET", f"/result/{name}?token={server.token}", {}).status == 404


def test_it_listens_on_this_machine_alone_and_names_a_port_that_is_taken():
    with serving._listening(None) as listener:
        host, port = listener.getsockname()
        assert (listener.family, host) == (socket.AF_INET, "127.0.0.1")
        with pytest.raises(InputError, match=f"--port: the port {port} cannot be used"):
            serving._listening(port)
