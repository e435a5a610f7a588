"""Capital runs that are quick, and the steps that make one the approved figure."""

from tests.support.api import WAIT, finished, new_key
from tests.support.banks import PATH, bank, lognormal_above, stored

QUICK = {"model": {"families": ["lognormal"], "frequency": "poisson"}, "uncertainty": {"replicates": 0}}


def two_cells(client, **settings):
    cells = {"external_fraud": lognormal_above(1000, 60), "execution_delivery": lognormal_above(1000, 40, seed=2)}
    return stored(client, bank(cells, threshold=1000), **settings)


def submitted(client, body, headers=None):
    job = finished(client, client.post(PATH, json=body, headers=WAIT | (headers or {})))
    assert job["state"] == "succeeded", job["error"]
    return job


def quick_run(register, **options):
    return submitted(register.client, {"dataset": register.name, **QUICK, **options})


def propose(register, job, headers=None, as_of="2024-12-31", **fields):
    return register.send("POST", "/capital-figures", {"job": job["id"], "as_of": as_of, **fields}, headers=headers)


def decide(register, figure, step="approve", **body):
    approver = new_key(register.client, "approve", name="committee")
    return register.send("POST", f"/capital-figures/{figure['id']}/{step}", body or None, headers=approver)


def approve(register, job, **fields):
    return decide(register, propose(register, job, **fields))
