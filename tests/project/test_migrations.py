from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from service.app import build_routes
from service.database import Database, SetupError, metadata
from service.migrate import migrate
from tests.support.api import settings_for
from tests.support.processes import free_port


def test_the_migrations_make_the_tables_that_the_code_declares(database):
    build_routes()  # Imports every feature's tables.
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_several_may_migrate_at_once(database_url, tmp_path):
    def start(_):
        with closing(Database(settings_for(tmp_path, database_url=database_url))) as database:
            return migrate(database)

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(start, range(4)))) == 1


def test_a_database_from_a_newer_version_is_refused(database):
    with database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(SetupError, match="9999, from a newer oprisk"):
        migrate(database)


@pytest.mark.parametrize(
    "url", ["postgresql://me:hidden-word@127.0.0.1:{port}/x", "mysql://me:hidden-word@db/x", "hidden-word"]
)
def test_a_database_that_cannot_be_used_is_explained_without_its_password(tmp_path, url):
    with pytest.raises(SetupError, match="OPRISK_DATABASE_URL") as raised:
        migrate(Database(settings_for(tmp_path, database_url=url.format(port=free_port()))))
    assert "hidden-word" not in str(raised.value)
