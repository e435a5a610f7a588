"""Prometheus metrics of jobs. They are read from the database, so they cover every worker, and outlive restarts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import ColumnElement, Connection, func, select
from sqlalchemy.exc import SQLAlchemyError

from service.database import Database, utc_now
from service.jobs.tables import State, jobs

_BUCKET_SECONDS = (0.01, 0.1, 1.0, 10.0, 60.0, 600.0, 3600.0)


@dataclass(eq=False)
class JobCollector(Collector):
    database: Database

    def describe(self) -> list[Metric]:
        """Empty, so that registering the collector does not query the database."""
        return []

    def collect(self) -> list[Metric]:
        try:
            with self.database.read() as connection:
                return [*_queue(connection), *self._history(connection)]
        except SQLAlchemyError:  # The metrics of requests matter most while the database is down.
            return []

    def _history(self, connection: Connection) -> Iterator[Metric]:
        counts = GaugeMetricFamily("oprisk_jobs", "Jobs in each state.", labels=["kind", "state"])
        times = HistogramMetricFamily("oprisk_job_seconds", "From first start to end.", labels=["kind", "state"])
        seconds, retries = self._seconds(), 0
        within = (func.count().filter(seconds <= bound) for bound in _BUCKET_SECONDS)
        totals = select(func.count(), func.sum(jobs.c.lost_attempts), func.sum(seconds), *within, func.count(seconds))
        rows = connection.execute(totals.add_columns(jobs.c.kind, jobs.c.state).group_by(jobs.c.kind, jobs.c.state))
        for count, lost, total_seconds, *buckets, kind, state in rows:
            counts.add_metric([kind, state], count)
            retries += lost
            if total_seconds is not None:
                bounds = [*map(str, _BUCKET_SECONDS), "+Inf"]
                times.add_metric([kind, state], list(zip(bounds, buckets, strict=True)), float(total_seconds))
        yield from (counts, times)
        yield CounterMetricFamily("oprisk_job_retries", "Attempts that lost their worker.", retries)

    def _seconds(self) -> ColumnElement[Any]:
        if self.database.is_postgres:
            return func.date_part("epoch", jobs.c.finished_at - jobs.c.started_at)
        return (func.julianday(jobs.c.finished_at) - func.julianday(jobs.c.started_at)) * 86400.0


def _queue(connection: Connection) -> Iterator[Metric]:
    queued = select(func.count(), func.min(jobs.c.created_at)).where(jobs.c.state == State.QUEUED)
    depth, oldest = connection.execute(queued).one()
    yield GaugeMetricFamily("oprisk_queue_depth", "Jobs that wait for a worker.", depth)
    age = max(0.0, (utc_now() - oldest).total_seconds()) if oldest else 0.0
    yield GaugeMetricFamily("oprisk_queue_oldest_seconds", "The age of the oldest job that waits.", age)
