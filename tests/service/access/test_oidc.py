import time
from base64 import urlsafe_b64encode
from datetime import datetime

import pytest
from joserfc.jwk import OctKey, RSAKey

from service.access.issuer import PAUSE_SECONDS, REFRESH_SECONDS, USABLE_SECONDS, IssuerKeys
from service.access.oidc import TokenVerifier
from service.cli.startup import read_settings
from service.database import SetupError
from service.logs import Redactor
from service.problems import Problem
from tests.support.api import WAIT, bearer, finished, running_app, settings_for
from tests.support.figures import QUICK, propose, quick_run, submitted, two_cells
from tests.support.issuer import AUDIENCE, running_issuer, signing_key


@pytest.fixture(scope="module")
def issuer():
    with running_issuer() as issuer:
        issuer.keys.insert(0, RSAKey.generate_key(2048, auto_kid=True))
        yield issuer


@pytest.fixture(scope="module")
def client(issuer, tmp_path_factory):
    with running_app(tmp_path_factory.mktemp("oidc"), **issuer.settings, oidc_holder_claim="email") as client:
        yield client


def listing(client, token):
    return client.get("/v1/datasets", headers=bearer(token))


def test_a_sound_token_is_taken_beside_keys(client, issuer):
    assert client.get("/v1/datasets").status_code == 200
    assert listing(client, issuer.token(scope="openid read", aud=["other", AUDIENCE])).status_code == 200
    assert listing(client, issuer.token(issuer.keys[0], {"alg": "RS256", "typ": "at+jwt"}, scope="read")).is_success
    assert listing(client, issuer.token(scope="openid calculate")).status_code == 403


@pytest.mark.parametrize(
    ("claims", "words"),
    [
        ({"iss": "https://other.example"}, "`iss`"),
        ({"iss": None}, "`iss`"),
        ({"aud": "another service"}, "`aud`"),
        ({"aud": None}, "`aud`"),
        ({"exp": 1_000_000}, "expired"),
        ({"exp": None}, "`exp`"),
        ({"exp": "never"}, "`exp`"),
        ({"exp": float("nan")}, "`exp`"),
        ({"nbf": 2**40}, "`nbf`"),
        ({"sub": None}, "`sub`"),
        ({"sub": "a\0b"}, "`sub`"),
    ],
)
def test_each_claim_is_checked(client, issuer, claims, words):
    answer = listing(client, issuer.token(scope="read", **claims))
    assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert words in answer.json()["detail"]


def test_the_signature_and_its_algorithm_are_checked(client, issuer):
    header, claims, signature = issuer.token(scope="read").split(".")
    rsa = issuer.keys[0]

    def encoded(text):
        return urlsafe_b64encode(text).decode().rstrip("=")

    for token, words in [
        (issuer.token(signing_key(), scope="read"), "any of the issuer's keys"),
        (issuer.token(signing_key(), {"kid": issuer.keys[-1].kid}, scope="read"), "any of the issuer's keys"),
        (f"{header}.{issuer.token(scope='admin').split('.')[1]}.{signature}", "any of the issuer's keys"),
        (issuer.token(OctKey.generate_key(256), {"alg": "HS256", "kid": rsa.kid}, scope="read"), "RS256 or ES256"),
        (issuer.token(rsa, {"alg": "PS256"}, scope="read"), "RS256 or ES256"),
        (issuer.token(header={"kid": rsa.kid}, scope="read"), "refused"),
        (encoded(b'{"alg":"none"}') + f".{claims}.", "refused"),
        *((f"{encoded(text)}.{claims}.{signature}", "refused") for text in (b'["alg"]', b'{"alg":[]}', b"[" * 5000)),
        ("not.a.token", "well-formed"),
    ]:
        answer = listing(client, token)
        assert answer.status_code == 401
        assert words in answer.json()["detail"]


def test_the_subject_acts_in_imports_audits_and_approvals(client, issuer):
    register, subject = two_cells(client), "auth0|a.b/ü"
    modeller = bearer(issuer.token(sub=subject, email="modeller@bank.example", scope="admin"))
    file = b"id,date,amount\nL1,2024-03-15,5000\n"
    assert (
        finished(client, client.post(f"{register.url}/imports", content=file, headers=modeller | WAIT))["error"] is None
    )
    assert register.get("/revisions")["items"][0]["key_name"] == subject

    figure = propose(register, quick_run(register), modeller)
    assert client.get("/v1/audit-log?limit=1").json()["items"][0]["key_id"] == f"oidc:{subject}"
    path = f"/capital-figures/{figure['id']}/approve"
    key = client.post("/v1/keys", json={"name": "k", "scopes": ["approve"], "holder": "modeller@bank.example"}).json()
    for same_person in (issuer.token(sub=subject, email="renamed@bank.example", scope="approve"), key["secret"]):
        assert register.refused("POST", path, headers=bearer(same_person), status=403)["code"] == "own_proposal"
    approved = register.send("POST", path, headers=bearer(issuer.token(sub="user-2", scope="approve")))
    assert approved["approval"]["key_name"] == "user-2"


def test_a_report_link_ends_with_its_token(client, issuer):
    job, expiry = quick_run(two_cells(client)), int(time.time()) + 600
    token = bearer(issuer.token(sub="a.b/c", scope="read", exp=expiry))
    link = client.post(f"/v1/jobs/{job['id']}/report-links", json={"expires_in_seconds": 9999}, headers=token).json()
    assert datetime.fromisoformat(link["expires_at"]).timestamp() == expiry
    assert client.get(link["url"], headers={"Authorization": ""}).status_code == 200


@pytest.mark.parametrize(("scope", "sees_approvals"), [("calculate", False), ("calculate read", True)])
def test_a_tokens_report_link_shows_no_more_than_the_token_may_read(client, issuer, scope, sees_approvals):
    token = bearer(issuer.token(scope=scope))
    job = submitted(client, {"dataset": two_cells(client).name, **QUICK}, token)
    link = client.post(f"/v1/jobs/{job['id']}/report-links", headers=token).json()
    assert ("Where it stands" in client.get(link["url"]).text) == sees_approvals


def test_claims_map_to_scopes_and_datasets(issuer, tmp_path):
    mapping = {"oidc_scopes_claim": "realm.roles", "oidc_datasets_claim": "https://bank.example/datasets"}
    roles = '{"Risk committee": ["read", "approve"], "Operator": ["admin"]}'
    verifier = TokenVerifier(settings_for(tmp_path, **issuer.settings, **mapping, oidc_scope_map=roles))

    def rights(roles, datasets):
        caller = verifier.caller(issuer.token(realm={"roles": roles}, **{mapping["oidc_datasets_claim"]: datasets}))
        return caller.scopes, caller.datasets

    assert rights(["Risk committee", "admin", {}], ["a", "b"]) == ({"read", "approve"}, {"a", "b"})
    assert rights(None, "my bank") == (set(), {"my bank"})
    assert rights([], None) == (set(), set())
    assert rights([], ["*"]) == (set(), None)
    assert rights("Operator", None) == ({"admin"}, None)


def test_keys_are_followed_through_rotation_and_an_outage(tmp_path):
    now = 0
    with running_issuer() as issuer:
        verifier = TokenVerifier(settings_for(tmp_path, **issuer.settings), IssuerKeys(issuer.url, lambda: now))

        def status(token):
            try:
                return verifier.caller(token) and 200
            except Problem as problem:
                return problem.status

        old = issuer.token()
        assert (status(old), status(old), issuer.fetches) == (200, 200, 1)
        issuer.keys = [signing_key()]
        new = issuer.token()
        assert (status(new), status(old), status(old), issuer.fetches) == (200, 401, 401, 2)
        issuer.keys, now = [signing_key()], REFRESH_SECONDS
        newest = issuer.token()
        assert (status(new), status(newest)) == (401, 200)

        issuer.is_down, now = True, 2 * REFRESH_SECONDS
        assert (status(newest), status(old)) == (200, 503)
        now += USABLE_SECONDS
        assert status(newest) == 503
        issuer.is_down, now = False, now + PAUSE_SECONDS
        assert status(newest) == 200


def test_an_issuer_that_goes_by_another_name_is_not_trusted(caplog):
    with running_issuer() as issuer, pytest.raises(Problem, match="cannot be read"):
        IssuerKeys(f"{issuer.url}/").holding(None)
    assert "Set OPRISK_OIDC_ISSUER" in caplog.text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"oidc_audience": None}, "Set both"),
        ({"oidc_issuer": "http://issuer.invalid"}, "OPRISK_OIDC_ISSUER: .*https"),
        ({"oidc_algorithms": "RS256,HS256"}, "OPRISK_OIDC_ALGORITHMS"),
        ({"oidc_scope_map": "{"}, "OPRISK_OIDC_SCOPE_MAP"),
        ({"oidc_scope_map": '{"a": ["root"]}'}, "OPRISK_OIDC_SCOPE_MAP: 'root'"),
    ],
)
def test_unsafe_or_partial_settings_stop_the_start(issuer, changes, words):
    with pytest.raises(SetupError, match=words):
        TokenVerifier(read_settings(**issuer.settings | changes))


def test_a_token_is_blanked_in_logs(issuer):
    assert Redactor([]).clean(f"Sent {issuer.token()} twice") == "Sent *** twice"
