"""A node's HTTP server, as a client sees it."""

import http.client
import json
from dataclasses import dataclass

from .process import PATIENCE

ADMIN, READER = "admin-token-0123456789", "read-token-0123456789"
HTTP = {"tokens": [{"name": "ops", "role": "admin", "secret": ADMIN},
                   {"name": "watcher", "secret": READER}]}


@dataclass
class Reply:
    status: int
    headers: dict
    text: str

    @property
    def json(self):
        return json.loads(self.text)


def fetch(node, method, path, body=None, token=ADMIN, headers=None, context=None):
    address = {"host": "127.0.0.1", "port": 8080, "timeout": PATIENCE}
    connection = (http.client.HTTPSConnection(**address, context=context) if context
                  else http.client.HTTPConnection(**address))
    try:
        with node.host.entered():
            connection.connect()
        connection.request(method, path, None if body is None else json.dumps(body), {
            "Content-Type": "application/json",
            **({"Authorization": f"Bearer {token}"} if token else {}), **(headers or {})})
        response = connection.getresponse()
        return Reply(response.status, dict(response.headers), response.read().decode())
    finally:
        connection.close()


def api(node, method, route, body=None, token=ADMIN):
    """The request must succeed. Returns its result."""
    reply = fetch(node, method, f"/api/v1{route}", body, token)
    assert reply.status == 200, reply.text
    return reply.json
