"""What a key that may write but not read is told: receipts, and refusals that quote nothing stored."""

from dataclasses import replace
from typing import Literal

import orjson

from service.problems import Fault, Problem
from service.schemas.base import Result, example
from service.web.action import Answer

Done = Literal["created", "saved", "posted", "withdrawn", "archived"]


class Receipt(Result):
    """What a key without the scope `read` gets in place of the loss or dataset that it wrote."""

    model_config = example({"id": "OR-2024-0117", "revision": 12, "change": "posted"})

    id: str
    """The loss's id, or the dataset's name."""
    revision: int
    """The revision that last changed it, as in its `ETag`."""
    change: Done
    """What was done. `saved`: it existed, and now holds what was sent. `posted`: a posting was added."""


# These name only what the request named, and revisions. Any other refusal is reworded, so a new one cannot leak.
_QUOTING_NOTHING = {
    "dataset_archived",
    "dataset_not_found",
    "idempotency_conflict",
    "loss_not_found",
    "loss_withdrawn",
    "precondition_failed",
}
_REWORDED = {
    "currency_fixed": "The dataset's losses or rates fix its currency. Keep the currency, or make another dataset.",
    "duplicate_id": "An id stands twice in the batch. Send each loss once.",
    "missing_exchange_rate": "The dataset has no exchange rate for this currency and date. Add one.",
    "rate_in_use": "These exchange_rates would leave stored losses with no rate. Keep the earlier rates.",
    "unknown_category": "This is neither a Basel name or code nor an alias. Correct it, or add it to the aliases.",
}
_MISFIT = "This does not agree with what is stored, as when a release exceeds what was posted. Correct it."


def as_receipt(answer: Answer, done: Done) -> Answer:
    """Made from the whole answer, so that a retry whose first answer was whole gets a receipt too."""
    whole = orjson.loads(answer.text or "")
    change = "created" if done == "saved" and answer.status == 201 else done
    return replace(answer, body=Receipt(id=whole.get("id") or whole["name"], revision=whole["revision"], change=change))


def without_stored_data(problem: Problem) -> Problem:
    """The same status, code and pointers, in fixed words."""
    if problem.code in _QUOTING_NOTHING or problem.status >= 500:
        return problem
    cause = _REWORDED.get(problem.code, _MISFIT)
    withheld = "A key with the scope `read` is told more."
    # The code is that of the first fault alone.
    faults = [
        Fault(pointer=fault.pointer, detail=f"This is refused too. {withheld}" if place else cause)
        for place, fault in enumerate(problem.errors)
    ]
    return Problem(problem.status, problem.code, f"{cause} Nothing was stored. {withheld}", faults, problem.headers)
