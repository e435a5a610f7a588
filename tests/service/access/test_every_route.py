"""Every route, with every kind of key and token. A new route fails here until its rights are stated."""

from datetime import timedelta

import pytest

from service.access.callers import Scope
from service.access.keys import revoke_key
from service.app import build_routes
from service.database import utc_now
from tests.support.api import WAIT, bearer, finished, fresh_name, new_key, running_app
from tests.support.examples import body_schema, named_schemas, operations
from tests.support.figures import approve
from tests.support.issuer import running_issuer, signing_key
from tests.support.register import Register

DESCRIPTION = build_routes().openapi()
ROUTES = operations(DESCRIPTION)
READ, WRITE, CALCULATE = {Scope.READ}, {Scope.WRITE_LOSSES}, {Scope.CALCULATE}

PUBLIC = {"GET /health/live", "GET /health/ready", "GET /reports/{token}"}
SCOPES = {
    "GET /metrics": READ,
    "GET /v1/audit-log": set(),
    "GET /v1/datasets": READ,
    "GET /v1/datasets/{name}": READ,
    "PUT /v1/datasets/{name}": WRITE,
    "PATCH /v1/datasets/{name}": WRITE,
    "DELETE /v1/datasets/{name}": WRITE,
    "GET /v1/datasets/{name}/capital": READ,
    "GET /v1/datasets/{name}/capital-figures": READ,
    "POST /v1/datasets/{name}/capital-figures": CALCULATE,
    "GET /v1/datasets/{name}/capital-figures/{id}": READ,
    "POST /v1/datasets/{name}/capital-figures/{id}/approve": {Scope.APPROVE},
    "POST /v1/datasets/{name}/capital-figures/{id}/reject": {Scope.APPROVE},
    "GET /v1/datasets/{name}/changes": READ,
    "GET /v1/datasets/{name}/corep/c17": READ,
    "GET /v1/datasets/{name}/corep/c17/events": READ,
    "POST /v1/datasets/{name}/exchange-rates": WRITE,
    "GET /v1/datasets/{name}/export": READ,
    "POST /v1/datasets/{name}/imports": WRITE,
    "GET /v1/datasets/{name}/losses": READ,
    "POST /v1/datasets/{name}/losses": WRITE,
    "GET /v1/datasets/{name}/losses/{id}": READ,
    "PUT /v1/datasets/{name}/losses/{id}": WRITE,
    "DELETE /v1/datasets/{name}/losses/{id}": WRITE,
    "GET /v1/datasets/{name}/losses/{id}/history": READ,
    "POST /v1/datasets/{name}/losses/{id}/postings": WRITE,
    "GET /v1/datasets/{name}/revisions": READ,
    "GET /v1/datasets/{name}/summary": READ,
    "GET /v1/jobs": READ,
    "GET /v1/jobs/{id}": READ | WRITE | CALCULATE,
    "POST /v1/jobs/{id}/cancel": WRITE | CALCULATE,
    "POST /v1/jobs/{id}/replay": CALCULATE,
    "GET /v1/jobs/{id}/report": READ | CALCULATE,
    "POST /v1/jobs/{id}/report-links": READ | CALCULATE,
    "GET /v1/keys": set(),
    "POST /v1/keys": set(),
    "GET /v1/keys/{id}": set(),
    "DELETE /v1/keys/{id}": set(),
    "POST /v1/keys/{id}/rotate": set(),
    "POST /v1/aggregations": CALCULATE,
    "POST /v1/backtests": CALCULATE,
    "POST /v1/block-maxima": CALCULATE,
    "POST /v1/capital-runs": CALCULATE,
    "POST /v1/comparisons": CALCULATE,
    "POST /v1/frequency-fits": CALCULATE,
    **{route: CALCULATE for route in ROUTES if route.startswith("POST /v1/formulas/")},
    "POST /v1/severity-fits": CALCULATE,
    "POST /v1/tail-analyses": CALCULATE,
}

# For each route whose body can name a dataset or a job: bodies that aim at `theirs`, given a job of one's own.
AIMED_BODIES = {
    "POST /v1/backtests": lambda theirs, own: [{"dataset": theirs["name"]}, with_external(theirs["name"])],
    "POST /v1/block-maxima": lambda theirs, own: [{"data": {"dataset": theirs["name"]}}],
    "POST /v1/frequency-fits": lambda theirs, own: [{"data": {"dataset": theirs["name"]}}],
    "POST /v1/severity-fits": lambda theirs, own: [{"data": {"dataset": theirs["name"], "revision": 99}}],
    "POST /v1/tail-analyses": lambda theirs, own: [{"data": {"dataset": theirs["name"]}}],
    "POST /v1/capital-runs": lambda theirs, own: [
        {"dataset": theirs["name"]},
        {"based_on": theirs["job"]},
        {"based_on": own["job"], "dataset": theirs["name"]},
        with_external(theirs["name"]),
        {"dataset": "own", "formula": {"basel3": basel3(theirs["name"])}},
    ],
    "POST /v1/datasets/{name}/capital-figures": lambda theirs, own: [{"job": theirs["job"], "as_of": "2024-12-31"}],
    "POST /v1/formulas/basel3": lambda theirs, own: [basel3(theirs["name"])],
    "POST /v1/comparisons": lambda theirs, own: [
        {"before": theirs["job"], "after": own["job"]},
        {"before": own["job"], "after": theirs["job"]},
    ],
}

SECRET = "TOPSECRET"
QUICK_RUN = {"model": {"families": ["lognormal"]}, "uncertainty": {"replicates": 0}}
NOTHING = {"name": "nowhere", "job": "00000000-0000-4000-8000-000000000000"}


def with_external(name):
    return {"dataset": "own", "assets": 100, "external": {"dataset": name, "sizes": {"unassigned": 100}, "above": 500}}


def basel3(name):
    return {"business_indicator": 2e9, "dataset": name, "year": 2022}


def can_name_data(schema, seen=()):
    for named in named_schemas(schema, DESCRIPTION):
        fields = named.get("properties", {})
        if named not in seen and (
            fields.keys() & {"dataset", "job", "job_id", "before", "after"}
            or any(can_name_data(field, (*seen, named)) for field in fields.values())
        ):
            return True
    return False


def send(client, route, headers, aim=NOTHING, body=None, params=None):
    method, path = route.split()
    inner = aim["job"] if path.startswith("/v1/jobs") else aim.get("figure", "none") if "figures" in path else "L1"
    path = path.format(name=aim["name"], id=inner, token="nothing")
    if body is None and (schema := body_schema(ROUTES[route])):
        example = named_schemas(schema, DESCRIPTION)[0]["examples"][0]
        body = {name: value for name, value in example.items() if name != "id"}
    if path.endswith("/changes"):
        params = {"since": 1}
    if "/corep/" in path:
        params = {"as_of": "2022-12-31", **({"row": "0920", "column": "0080"} if path.endswith("/events") else {})}
    return client.request(method, path, json=body, headers=headers, params=params)


@pytest.fixture(scope="module")
def issuer():
    with running_issuer() as issuer:
        yield issuer


@pytest.fixture(scope="module")
def client(issuer, tmp_path_factory):
    with running_app(tmp_path_factory.mktemp("access"), **issuer.settings, oidc_datasets_claim="datasets") as client:
        yield client


@pytest.fixture(scope="module", params=["key", "token"])
def credential(request, client, issuer):
    """Gives the headers of a new API key, or of an OIDC token, with these rights."""

    def headers(*scopes, datasets=None):
        if request.param == "key":
            return new_key(client, *scopes, datasets=datasets)
        return bearer(issuer.token(scope=" ".join(scopes), datasets=datasets or ["*"]))

    return headers


def filled(client, name, text):
    client.put(f"/v1/datasets/{name}", json={"currency": "EUR", "description": text})
    losses = [
        {"id": f"L{n}", "gross_amount": 100 + n**3, "accounted_on": f"{2015 + n % 8}-03-15", "description": text}
        for n in range(40)
    ]
    client.post(f"/v1/datasets/{name}/losses", json=losses, headers={"Idempotency-Key": name}).raise_for_status()
    run = {**QUICK_RUN, "dataset": name, "metadata": {"note": text}}
    job = finished(client, client.post("/v1/capital-runs", json=run, headers=WAIT))
    assert job["state"] == "succeeded", job["error"]
    return {"name": name, "job": job["id"], "figure": approve(Register(client, name), job, note=text)["id"]}


@pytest.fixture(scope="module")
def own(client):
    return filled(client, "own", "nothing to hide")


@pytest.fixture(scope="module")
def theirs(client):
    return filled(client, "theirs", SECRET)


@pytest.fixture(scope="module")
def limited(credential):
    return credential(*(scope for scope in Scope if scope != Scope.ADMIN), datasets=["own"])


def test_every_route_has_its_rights_stated():
    assert ROUTES.keys() == PUBLIC | SCOPES.keys()
    assert {route for route, entry in ROUTES.items() if "security" not in entry} == PUBLIC
    assert {route for route, entry in ROUTES.items() if can_name_data(body_schema(entry) or {})} == AIMED_BODIES.keys()


@pytest.mark.parametrize("route", SCOPES)
def test_no_route_answers_without_a_live_key(client, issuer, route):
    expired = new_key(client, Scope.ADMIN, expires_at=utc_now() - timedelta(seconds=1))
    revoked = new_key(client, Scope.ADMIN, name="to revoke")
    with client.app.state.database.write() as connection:
        revoke_key(connection, "to revoke")
    faults = ({"exp": 1}, {"aud": "other"}, {"key": signing_key()})
    tokens = [bearer(issuer.token(scope="admin", **fault)) for fault in faults]
    for headers in ({"Authorization": ""}, {"Authorization": "Basic YTpi"}, bearer("wrong"), expired, revoked, *tokens):
        assert send(client, route, headers).status_code == 401


@pytest.mark.parametrize("route", SCOPES)
def test_each_route_opens_to_its_scopes_alone(client, credential, route):
    aim = {**NOTHING, "name": "scratch"}
    let_in = {scope for scope in Scope if send(client, route, credential(scope), aim).status_code not in (401, 403)}
    assert let_in == SCOPES[route] | {Scope.ADMIN}


@pytest.mark.parametrize("route", SCOPES)
def test_a_limited_key_cannot_tell_another_dataset_from_none(client, own, theirs, limited, route):
    def seen(aim):
        answers = [
            send(client, route, limited, aim, body) for body in AIMED_BODIES.get(route, lambda *_: [None])(aim, own)
        ]
        if any(parameter["name"] == "dataset" for parameter in ROUTES[route].get("parameters", [])):
            answers.append(send(client, route, limited, aim, params={"dataset": aim["name"]}))
        return answers

    before = client.get("/v1/datasets/theirs").json()
    for of_theirs, of_nothing in zip(seen(theirs), seen(NOTHING), strict=True):
        assert SECRET not in of_theirs.text
        assert of_theirs.status_code == of_nothing.status_code
        if "{" in route or route in AIMED_BODIES:
            assert of_theirs.status_code in (403, 404), of_theirs.text
            assert of_theirs.text.replace("theirs", "nowhere").replace(theirs["job"], NOTHING["job"]) == of_nothing.text
        else:
            assert "theirs" not in of_theirs.text
            assert theirs["job"] not in of_theirs.text
    assert client.get("/v1/datasets/theirs").json() == before


@pytest.mark.parametrize("route", [route for route in SCOPES if route.startswith("GET /v1") and SCOPES[route]])
def test_a_limited_key_reads_its_own_dataset(client, own, limited, route):
    assert send(client, route, limited, own).status_code == 200


MARKERS = (SECRET, "7654321", "0.918273", "1987-06-05", "CHF")


def marked(client):
    """A dataset with a marker in each kind of thing that is stored."""
    register = Register(client).create(
        currency="CHF",
        description=SECRET,
        collection_threshold="7654321",
        observed_from="1987-06-05",
        aliases={"event_type": {SECRET: "external_fraud"}},
        exchange_rates=[{"currency": "USD", "from": "1987-06-05", "rate": "0.918273"}],
    )
    texts = {"description": SECRET, "unit": SECRET, "group_id": SECRET, "attributes": {SECRET: SECRET}}
    loss = {"gross_amount": "7654321", "accounted_on": "1987-06-05", "currency": "USD", **texts}
    register.post({"id": "L1", **loss}, {"id": f"A-{SECRET}", **loss})
    return register


# Bodies that make a route show, or refuse because of, what is stored; each with the status that it gets.
PRYING = {
    "PUT /v1/datasets/{name}": [({"currency": "EUR"}, 409)],
    "PATCH /v1/datasets/{name}": [
        ({}, 200),
        ({"exchange_rates": []}, 409),
        ({"currency": "EUR"}, 409),
        ({"observed_to": "1980-01-01"}, 422),
    ],
    "POST /v1/datasets/{name}/exchange-rates": [([], 200)],
    "POST /v1/datasets/{name}/losses": [
        ({"gross_amount": 1, "accounted_on": "2020", "currency": "JPY"}, 422),
        ({"gross_amount": 1, "accounted_on": "2020", "event_type": SECRET[:-1]}, 422),
    ],
    "POST /v1/datasets/{name}/losses/{id}/postings": [
        ({"on": "2020-01-01", "amount": "-15308642", "kind": "loss"}, 422),
        ({"on": "2020-01-01", "amount": "0", "kind": "loss"}, 201),
    ],
}


@pytest.mark.parametrize("route", SCOPES)
def test_a_key_that_may_not_read_is_shown_nothing_stored(client, theirs, credential, route):
    aim = {**theirs, "name": marked(client).name} if SCOPES[route] == WRITE else theirs
    for scope in (Scope.CALCULATE, Scope.APPROVE, Scope.WRITE_LOSSES):
        headers = credential(scope)
        for body, status in [*(PRYING.get(route, []) if scope in WRITE else []), (None, None)]:
            answer = send(client, route, headers, aim, body)
            assert status in (None, answer.status_code), answer.text
            if scope in WRITE or "/formulas/" not in route:
                assert [marker for marker in MARKERS if marker in answer.text + str(answer.headers)] == []


def test_a_write_only_key_gets_receipts_and_a_reader_the_whole(client, credential):
    register, writer = marked(client), credential(Scope.WRITE_LOSSES)
    loss, posting = {"gross_amount": 1, "accounted_on": "2020"}, {"on": "2020", "amount": 0, "kind": "loss"}
    steps = [
        ("PUT", "/losses/new", loss, "new", "created"),
        ("PUT", "/losses/new", {**loss, "gross_amount": 2}, "new", "saved"),
        ("POST", "/losses/L1/postings", posting, "L1", "posted"),
        ("DELETE", "/losses/new", None, "new", "withdrawn"),
        ("PATCH", "", {"kind": "external"}, register.name, "saved"),
    ]
    for revision, (method, path, body, name, change) in enumerate(steps, 3):
        assert register.send(method, path, body, headers=writer) == {"id": name, "revision": revision, "change": change}
    both = credential(Scope.WRITE_LOSSES, Scope.READ)
    assert register.send("DELETE", "/losses/L1", headers=both)["description"] == SECRET


def test_a_dry_run_does_not_give_the_rates_away(client, credential):
    url, file = (
        f"{marked(client).url}/imports?dry_run=true",
        "id,gross_amount,currency,accounted_on\nx,1,USD,2020-01-31",
    )
    for scopes, is_shown in (([Scope.WRITE_LOSSES], False), ([Scope.WRITE_LOSSES, Scope.READ], True)):
        headers = {**credential(*scopes), **WAIT}
        first = client.post(url, content=file, headers=headers)
        for answer in (first, client.get(first.headers["Location"], headers=headers)):
            assert (answer.json()["state"], "0.918273" in answer.text) == ("succeeded", is_shown)


def test_a_retry_without_the_right_to_read_gets_a_receipt(client, issuer):
    register, once = marked(client), {"Idempotency-Key": fresh_name()}
    first, again = (
        register.send("DELETE", "/losses/L1", headers={**bearer(issuer.token(scope=scope, datasets=["*"])), **once})
        for scope in ("read write_losses", "write_losses")
    )
    assert again == {"id": "L1", "revision": first["revision"], "change": "withdrawn"}


def test_refused_writes_are_audited_and_refused_reads_are_not(client):
    register, writer = marked(client), new_key(client, Scope.WRITE_LOSSES)
    register.refused("GET", status=403, headers=writer)
    register.refused("DELETE", status=401, headers=bearer("wrong"))
    register.refused("DELETE", status=403, headers=new_key(client, Scope.READ))
    register.refused("PATCH", body={"colour": 1}, headers=writer)
    register.refused("PATCH", body={"exchange_rates": []}, status=409, headers=writer)
    entries = client.get("/v1/audit-log", params={"dataset": register.name, "refused": True}).json()["items"]
    refusals = [entry["details"]["refused"] for entry in entries]
    assert refusals == ["rate_in_use", "invalid_request", "forbidden"]


def test_a_run_that_borrows_from_another_dataset_is_hidden_whole(client, own, theirs, limited):
    job = finished(client, client.post("/v1/capital-runs", json=with_external("theirs"), headers=WAIT))
    assert job["id"] not in client.get("/v1/jobs", params={"dataset": "own"}, headers=limited).text
    for route in [route for route in SCOPES if "/jobs/{id}" in route]:
        assert send(client, route, limited, {"name": "own", "job": job["id"]}).status_code == 404


def test_a_hidden_run_cannot_be_proposed_for_ones_own_dataset(client, own, theirs, limited):
    body = {"job": theirs["job"], "as_of": "2024-12-31"}
    assert client.post("/v1/datasets/own/capital-figures", json=body, headers=limited).json()["code"] == "unknown_job"


def test_another_keys_idempotency_key_is_as_good_as_new(client, own, theirs, limited):
    loss = {"id": fresh_name(), "gross_amount": 5, "accounted_on": "2020-01-01"}
    answer = client.post("/v1/datasets/own/losses", json=loss, headers={**limited, "Idempotency-Key": "theirs"})
    assert answer.json()["ids"] == [loss["id"]]
