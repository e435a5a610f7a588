"""Uploads wait in the database, since that is all a worker shares with the API."""

from sqlalchemy import Column, ForeignKey, Integer, LargeBinary, Table, Text

from service.database import metadata
from service.jobs.tables import jobs

upload_parts = Table(
    "upload_parts",
    metadata,
    Column("job_id", Text, ForeignKey(jobs.c.id), primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)
