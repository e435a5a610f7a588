"""Jobs that the first release left unfinished."""

from contextlib import closing
from itertools import product
from pathlib import Path

from alembic import command
from alembic.config import Config
from sqlalchemy import text

import migrations
from service.database import Database
from service.migrate import migrate
from tests.service.jobs.rows import result
from tests.service.jobs.toys import calm_result
from tests.support.api import settings_for

LEFT = text("""
    INSERT INTO jobs (
        id, kind, key_id, state, lane, progress, attempts, lost_attempts, lease_until, created_at,
        metadata, request, omitted
    ) VALUES (:id, 'toy', 'admin', :state, :lane, 0, 1, 0, 0, '2024-01-02', '{}', '{}', '[]')
""")


def test_they_finish_after_the_upgrade_from_any_lane_and_state(database_url, executor_on, tmp_path):
    left = [
        {"id": f"{state} {lane}", "state": state, "lane": lane}
        for state, lane in product(("queued", "running"), range(3))
    ]
    config = Config()
    config.set_main_option("script_location", str(Path(migrations.__file__).parent))
    with closing(Database(settings_for(tmp_path, database_url=database_url))) as database:
        with database.write() as connection:
            config.attributes["connection"] = connection
            command.upgrade(config, "0004")
            connection.execute(LEFT, left)
            connection.execute(text("INSERT INTO job_chunks SELECT number, 'call', 0, 'worker', 0, NULL FROM jobs"))
        migrate(database)
        with executor_on(database):
            assert [result(database, job["id"]) for job in left] == [calm_result()] * 6
