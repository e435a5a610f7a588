"""An OIDC issuer on loopback."""

import hashlib
import json
import secrets
import threading
import time
from base64 import urlsafe_b64encode
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlencode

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
        self.discovery |= {"authorization_endpoint": f"{self.url}/authorize", "token_endpoint": f"{self.url}/token"}
        # The claims of whoever signs in, what each code was given for, and how the client last named itself.
        self.person, self.codes, self.authorization = {}, {}, None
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
        if self.path.startswith("/realm/authorize?"):
            return self._authorize(dict(parse_qsl(self.path.partition("?")[2])))
        issuer.fetches += self.path.endswith("/keys")
        pages = {
            "/realm/.well-known/openid-configuration": issuer.discovery,
            "/realm/keys": KeySet(issuer.keys).as_dict(),
        }
        self.send_response(503 if issuer.is_down else 200)
        self.end_headers()
        return self.wfile.write(json.dumps(pages[self.path]).encode())

    def _authorize(self, asked):
        self.server.codes[code := secrets.token_hex()] = asked
        self.send_response(302)
        self.send_header("Location", f"{asked['redirect_uri']}?{urlencode({'code': code, 'state': asked['state']})}")
        self.end_headers()

    def do_POST(self):
        issuer = self.server
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        asked, issuer.authorization = issuer.codes.pop(form["code"], {}), self.headers["Authorization"]
        challenge = urlsafe_b64encode(hashlib.sha256(form["code_verifier"].encode()).digest()).decode().rstrip("=")
        is_sound = (asked.get("code_challenge"), asked.get("redirect_uri")) == (challenge, form["redirect_uri"])
        self.send_response(200 if is_sound else 400)
        self.end_headers()
        self.wfile.write(json.dumps({"access_token": issuer.token(**issuer.person)} if is_sound else {}).encode())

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
