"""Upgrading a database's schema with Alembic."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import exc

import migrations
from service.database import Database, SetupError
from service.logs import Redactor

_LOCK_NUMBER = int.from_bytes(b"oprisk")


def migrate(database: Database) -> str:
    """Upgrade the schema and return its Alembic revision.

    It takes one transaction, under a lock, so several processes may start at once. Raises `SetupError` if the
    database cannot be reached or was written by a newer version.
    """
    config = Config()
    config.set_main_option("script_location", str(Path(migrations.__file__).parent).replace("%", "%%"))
    scripts = ScriptDirectory.from_config(config)
    head = str(scripts.get_current_head())
    try:
        with database.write() as connection:
            if database.is_postgres:
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCK_NUMBER})")
            current = MigrationContext.configure(connection).get_current_revision()
            if current is not None and current not in {script.revision for script in scripts.walk_revisions()}:
                raise SetupError(
                    f"The database is in format {current}, from a newer oprisk; this one reads up to {head}. "
                    "Upgrade oprisk, or restore a backup taken before the upgrade. Nothing was changed."
                )
            if current != head:
                config.attributes["connection"] = connection
                command.upgrade(config, "head")
    except exc.DBAPIError as error:
        cause = str(error.orig).strip().splitlines()[0]
        message = f"Cannot use the database at {database.url}: {cause}. Check that it runs, and OPRISK_DATABASE_URL."
        raise SetupError(Redactor([database.url.password]).clean(message)) from None
    return head
