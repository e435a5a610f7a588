"""Audit entries for writes that were refused."""

import logging
import time

from fastapi import Request
from sqlalchemy.exc import SQLAlchemyError

from service.access import audit
from service.problems import Problem
from service.web.turns import retry_while_busy

logger = logging.getLogger("oprisk.http")

_WAIT_SECONDS = 2
"""On SQLite an import holds up every write, and the refusal should not wait for its end."""
_LONGEST_TEXT = 2_000
_LONGEST_DATASET = 200


def is_refused_write(request: Request, problem: Problem) -> bool:
    """A request with no valid key is not one: anybody could fill the audit log with those."""
    return request.method not in ("GET", "HEAD") and problem.status < 500 and hasattr(request.state, "caller")


async def audit_refusal(request: Request, problem: Problem) -> None:
    """Add the entry in a transaction of its own, since the write's has rolled back."""
    caller, name = request.state.caller, request.path_params.get("name")
    action = f"{request.method} {request.scope['raw_path'].decode('latin-1')}"[:_LONGEST_TEXT]
    dataset = name if name and name.isprintable() and len(name) <= _LONGEST_DATASET else None
    details = {"request_id": request.state.request_id, "status": problem.status, "refused": problem.code}

    def record() -> None:
        with request.app.state.database.write(for_request=True) as connection:
            audit.record(connection, caller.key_id, caller.name, action, dataset, details)

    try:
        await retry_while_busy(record, time.monotonic() + _WAIT_SECONDS)
    except (SQLAlchemyError, Problem) as error:
        logger.warning("A refusal (%s) is missing from the audit log: %s", problem.code, getattr(error, "orig", error))
