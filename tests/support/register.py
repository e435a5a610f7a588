"""One dataset, as its tests talk to it."""

from urllib.parse import quote

from service.losses.events import load_events
from tests.support.api import fresh_name

USD_RATES = [
    {"currency": "USD", "from": "2024-01-01", "rate": "0.9"},
    {"currency": "USD", "from": "2024-07-01", "rate": "0.8"},
]


def loss(loss_id=None, amount="100.00", on="2024-03-15", **fields):
    return {**({} if loss_id is None else {"id": loss_id}), "gross_amount": amount, "accounted_on": on, **fields}


def posted(loss_id, *postings, **fields):
    """Each posting is (date, amount), or (date, amount, kind)."""
    stated = [{"on": on, "amount": amount, "kind": (*kind, "loss")[0]} for on, amount, *kind in postings]
    return {"id": loss_id, "postings": stated, **fields}


def loss_path(loss_id):
    return "/losses/" + quote(loss_id, safe="").replace(".", "%2E")


class Register:
    def __init__(self, client, name=None):
        self.client, self.name = client, name or fresh_name()
        self.url = f"/v1/datasets/{quote(self.name, safe='')}"

    def request(self, method, path="", body=None, **options):
        return self.client.request(method, self.url + path, json=body, **options)

    def send(self, method, path="", body=None, **options):
        response = self.request(method, path, body, **options)
        assert response.is_success, response.text
        return response.json()

    def refused(self, method, path="", body=None, *, status=422, **options):
        response = self.request(method, path, body, **options)
        assert response.status_code == status, response.text
        return response.json()

    def create(self, **settings):
        self.send("PUT", body={"currency": "EUR", **settings})
        return self

    def patch(self, **settings):
        return self.send("PATCH", body=settings)

    def post(self, *losses):
        return self.send("POST", "/losses", list(losses))

    def get(self, path="", **query):
        return self.send("GET", path, params=query)

    def pages(self, path, **query):
        """The items of every page."""
        page = self.get(path, **query)
        yield from page["items"]
        while page["next_cursor"]:
            page = self.get(path, **query, cursor=page["next_cursor"])
            yield from page["items"]

    def load(self, revision=None, **choices):
        return load_events(self.client.app.state.database, self.name, revision, **choices)
