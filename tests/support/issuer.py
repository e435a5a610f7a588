"""An OIDC issuer on loopback."""

import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

from joserfc import jwt
from joserfc.jwk import ECKey, KeySet

AUDIENCE = "https://oprisk.example"


def signing_key():
    return ECKey.generate_key("P-256", auto_kid=True)


class Issuer(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/realm"
        self.settings = {"oidc_issuer": self.url, "oidc_audience": AUDIENCE}
        self.discovery = {"issuer": self.url, "jwks_uri": f"{self.url}/keys"}
        self.keys, self.fetches, self.is_down = [signing_key()], 0, False

    def token(self, key=None, header=None, **claims):
        """Signed with the newest key. A claim of None is left out."""
        key = key or self.keys[-1]
        header = {"alg": "ES256", "kid": key.kid, **(header or {})}
        claims = {"iss": self.url, "aud": AUDIENCE, "sub": "user-1", "exp": int(time.time()) + 3600, **claims}
        stated = {name: value for name, value in claims.items() if value is not None}
        return jwt.encode(header, stated, key, algorithms=[header["alg"]])


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        issuer = self.server
        issuer.fetches += self.path.endswith("/keys")
        pages = {
            "/realm/.well-known/openid-configuration": issuer.discovery,
            "/realm/keys": KeySet(issuer.keys).as_dict(),
        }
        self.send_response(503 if issuer.is_down else 200)
        self.end_headers()
        self.wfile.write(json.dumps(pages[self.path]).encode())

    def log_message(self, *_):
        pass


@contextmanager
def running_issuer():
    with Issuer() as issuer:
        threading.Thread(target=issuer.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield issuer
        finally:
            issuer.shutdown()
