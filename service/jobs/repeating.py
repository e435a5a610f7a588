"""`based_on`: an earlier job's request, run again on today's register."""

import json
from collections.abc import Iterator
from typing import Any, TypeVar

from pydantic import Field, GetJsonSchemaHandler, TypeAdapter
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema

from oprisk.diagnostics import ModelWarning
from service.access.callers import Caller
from service.database import Database
from service.jobs.inputs import dataset_references
from service.jobs.kinds import Calculation
from service.jobs.queries import find_job, read_inputs
from service.losses.values import quoted
from service.losses.web import validated
from service.problems import Problem
from service.schemas.base import JobRequest, Name, Revision


class RepeatableRequest(JobRequest):
    """A request that can start from an earlier one, and knows whether it reads the latest losses."""

    based_on: Name | None = None
    """The id of an earlier job of this kind, whose request is taken without its revisions and `metadata`. Each field
    given here replaces that job's, whole."""
    latest_revisions: dict[Name, Revision] = Field(default={}, max_length=10, json_schema_extra={"readOnly": True})
    """Set by the service: the latest revision, when the request arrived, of each dataset that it reads at an older."""

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        """State defaults in words only. A generated client sends a `default`, which would replace the job's value."""
        described = handler(core_schema)
        for field in handler.resolve_ref_schema(described)["properties"].values():
            if (default := field.pop("default", None)) not in (None, [], {}):
                field["description"] += f" Unless given or taken from `based_on`: `{json.dumps(default)}`."
        return described

    def revision_warnings(self) -> Iterator[ModelWarning]:
        """They rest on the pinned request alone, so that a replay gives the same ones."""
        for name, revision in dict.fromkeys((str(each.dataset), each.revision) for each in dataset_references(self)):
            if revision is not None and revision < (latest := self.latest_revisions.get(name, 0)):
                message = (
                    f"This run reads revision {revision} of dataset {quoted(name)}, which had already reached revision "
                    f"{latest}. For the latest losses, leave out `revision`, or send `based_on` with this job's id."
                )
                yield ModelWarning("older_revision", message)


Repeatable = TypeVar("Repeatable", bound=RepeatableRequest)


def resolve_request(
    database: Database, caller: Caller, calculation: Calculation[Repeatable, Any], body: Any
) -> Repeatable:
    """The request that a parsed JSON body stands for. A 404 if the caller may not see the job in its `based_on`."""
    adapter = TypeAdapter(calculation.request)
    if not isinstance(body, dict) or body.get("based_on") is None:
        return validated(adapter, body)
    job_id = validated(TypeAdapter(RepeatableRequest), {"based_on": body["based_on"]}).based_on
    with database.read() as connection:
        job = find_job(connection, caller, str(job_id))
        if job["kind"] != calculation.kind:
            detail = f"`based_on` names a job of kind {job['kind']}. Name one of kind {calculation.kind}."
            raise Problem(422, "invalid_request", detail, [{"pointer": "/based_on", "detail": detail}])
        earlier = json.loads(read_inputs(connection, job["number"]))
    inherited = {name: value for name, value in earlier.items() if name not in {*body, "revision", "latest_revisions"}}
    request = validated(adapter, inherited | body)
    for reference in dataset_references([getattr(request, name) for name in inherited]):
        reference.revision = None
    return request
