"""Requests that write or start work. The work, its Idempotency-Key and its audit entry commit together."""

import hashlib
import json
from collections.abc import Callable, Coroutine, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any

from fastapi import Depends, Header, Request, Response
from pydantic import BaseModel
from sqlalchemy import Connection, select, update

from service.access import audit
from service.access.callers import Caller, Scope, needs
from service.database import Database, upsert, utc_now
from service.problems import Problem
from service.web.dependencies import DatabaseDep
from service.web.tables import idempotency_records
from service.web.turns import Turns, retry_while_busy


@dataclass(frozen=True)
class Answer:
    """An HTTP response in a form that can be stored and replayed, with details for the audit log."""

    body: BaseModel | str | None
    """A result, or its JSON text."""
    status: int = 200
    headers: Mapping[str, str] = field(default_factory=dict)
    audit: Mapping[str, Any] | None = field(default_factory=dict)
    """What the audit log should add, such as the `revision` made. None if the work wrote its own entry."""
    replayed: bool = False
    retry_body: BaseModel | None = None
    """What a retry gets in place of a `body` that holds a secret, which must not be stored."""

    @property
    def text(self) -> str | None:
        return self.body.model_dump_json(by_alias=True) if isinstance(self.body, BaseModel) else self.body

    def response(self) -> Response:
        headers = {**self.headers, "Idempotency-Replayed": "true"} if self.replayed else self.headers
        return Response(self.text, self.status, headers, None if self.body is None else "application/json")


Work = Callable[[Connection], Answer]


@dataclass(frozen=True)
class Action:
    """A route's way to write. `perform` and `commit` block: call them from a plain `def` route, or on a thread.

    `work` runs again if it finds its dataset locked, so it must do nothing before that which a rollback leaves.
    """

    caller: Caller
    database: Database
    request: Request
    idempotency_key: str | None
    _fingerprints: dict[str, str] = field(default_factory=dict, init=False, compare=False)
    """Kept, since a large body's is slow to make and each attempt needs it."""

    def perform(self, work: Work, *, dataset: str | None = None, body_digest: str = "") -> Response:
        """`commit`, as an HTTP response."""
        return self.commit(work, dataset=dataset, body_digest=body_digest).response()

    def commit(self, work: Work, *, dataset: str | None = None, body_digest: str = "") -> Answer:
        """Run `work` in a transaction and audit it. A retry with the same Idempotency-Key gets the first answer.

        `dataset` is checked against the caller's permissions, and named in the audit entry. `body_digest` identifies a
        body that is not JSON. Raises a 409 if the Idempotency-Key was first sent with another request.
        """
        if dataset is not None:
            self.caller.require_dataset(dataset)
        return self.turns.retry_on_this_thread(partial(self._attempt, work, dataset, body_digest))

    async def commit_in_turn(self, work: Work, *, dataset: str) -> Answer:
        """`commit`, for work that locks the dataset. It holds no thread while another write has that."""
        self.caller.require_dataset(dataset)
        async with self.turns.turn(dataset) as deadline:
            return await self.commit_by(deadline, work, dataset=dataset)

    async def commit_by(self, deadline: float, work: Work, *, dataset: str) -> Answer:
        """For a request that has its turn, and whose right to the dataset has been checked."""
        return await retry_while_busy(partial(self._attempt, work, dataset, ""), deadline)

    @property
    def turns(self) -> Turns:
        turns: Turns = self.request.app.state.turns
        return turns

    def _attempt(self, work: Work, dataset: str | None, body_digest: str) -> Answer:
        fingerprint = self._fingerprint(body_digest) if self.idempotency_key else None
        with self.database.write(for_request=True) as connection:
            if fingerprint and (first := self._reserve(connection, fingerprint)):
                return first
            answer = work(connection)
            answer = replace(answer, body=answer.text)
            if fingerprint:
                connection.execute(update(idempotency_records).filter_by(**self._identity).values(_for_retry(answer)))
            if answer.audit is not None:
                audit.record_all(connection, [self._audit_entry(answer, dataset)])
        return answer

    def _audit_entry(self, answer: Answer, dataset: str | None) -> audit.Entry:
        details = {"request_id": self.request.state.request_id, "status": answer.status, **(answer.audit or {})}
        return audit.Entry(self.caller.key_id, self.caller.name, self._target, dataset, details)

    @property
    def _identity(self) -> dict[str, str | None]:
        # Each API key has Idempotency-Keys of its own, and so cannot read another's answers.
        return {"key_id": self.caller.key_id, "idempotency_key": self.idempotency_key}

    @property
    def _target(self) -> str:
        return f"{self.request.method} {self.request.scope['raw_path'].decode('latin-1')}"

    def _fingerprint(self, body_digest: str) -> str:
        if body_digest not in self._fingerprints:
            query = sorted(self.request.query_params.multi_items())
            asked = [self._target, query, getattr(self.request.state, "json", None), body_digest]
            text = json.dumps(asked, sort_keys=True, default=str)
            self._fingerprints[body_digest] = hashlib.sha256(text.encode()).hexdigest()
        return self._fingerprints[body_digest]

    def _reserve(self, connection: Connection, fingerprint: str) -> Answer | None:
        """Reserve the Idempotency-Key, or return the answer already stored under it.

        A retry that overlaps the first request blocks here, on the primary key, until that commits or rolls back.
        """
        row = upsert(connection, idempotency_records).values(
            **self._identity, fingerprint=fingerprint, created_at=utc_now()
        )
        if connection.execute(row.on_conflict_do_nothing().returning(idempotency_records.c.key_id)).first():
            return None
        first = connection.execute(select(idempotency_records).filter_by(**self._identity)).one()
        if first.fingerprint != fingerprint:
            detail = "This Idempotency-Key was first sent with another request. Use a new key for each new request."
            raise Problem(409, "idempotency_conflict", detail)
        return Answer(first.body, first.status, json.loads(first.headers), replayed=True)


def _for_retry(answer: Answer) -> dict[str, Any]:
    body = Answer(answer.retry_body or answer.body).text
    return {"status": answer.status, "headers": json.dumps(dict(answer.headers)), "body": body}


class KeyTakenError(Exception):
    """One of several requests has an Idempotency-Key that was used before, so they cannot commit together."""


def record_together(connection: Connection, done: Sequence[tuple[Action, Answer]], dataset: str) -> None:
    """Store the Idempotency-Keys and audit entries of requests whose work shares this transaction."""
    records = [
        {**action._identity, "fingerprint": action._fingerprint(""), "created_at": utc_now(), **_for_retry(answer)}
        for action, answer in done
        if action.idempotency_key
    ]
    if records:
        reserve = upsert(connection, idempotency_records).on_conflict_do_nothing()
        if len(connection.execute(reserve.returning(idempotency_records.c.key_id), records).all()) < len(records):
            raise KeyTakenError
    audit.record_all(connection, [action._audit_entry(answer, dataset) for action, answer in done])


_IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=500,
        description="Makes a retry safe: the same key and request give the first answer, and change nothing.",
    ),
]


def action_needing(*scopes: Scope) -> Callable[..., Coroutine[Any, Any, Action]]:
    """A FastAPI dependency that returns an `Action`, if the caller has one of these scopes."""
    allowed = needs(*scopes)

    async def begin(
        request: Request,
        caller: Annotated[Caller, Depends(allowed)],
        database: DatabaseDep,
        key: _IdempotencyKey = None,
    ) -> Action:
        return Action(caller, database, request, key)

    return begin


LossAction = Annotated[Action, Depends(action_needing(Scope.WRITE_LOSSES))]
CalculateAction = Annotated[Action, Depends(action_needing(Scope.CALCULATE))]
