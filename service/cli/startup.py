"""What commands do before their own work: read the settings and open the database."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from service.database import Database, SetupError
from service.logs import configure_logs
from service.migrate import migrate
from service.settings import Settings


def read_settings(**fixed: Any) -> Settings:
    try:
        return Settings(**fixed)
    except ValidationError as error:
        faults = []
        for fault in error.errors():
            # A fault between two settings has no place, and names them itself.
            setting = f"OPRISK_{str(fault['loc'][0]).upper()}: " if fault["loc"] else ""
            faults.append(f"{setting}{fault['msg'].removeprefix('Value error, ').rstrip('.')}.")
        raise SetupError(" ".join(faults)) from None


def scratch_settings(folder: Path, admin_key: str | None = None) -> Settings:
    """Settings for a temporary database. They keep the user's threads and limits, but not their database or broker."""
    return read_settings(data_dir=folder, database_url=None, broker_url=None, admin_key=admin_key)


def service_settings() -> Settings:
    """Read the settings and set up logging, for a long-running process."""
    settings = read_settings()
    configure_logs(settings)
    return settings


@contextmanager
def migrated_database(settings: Settings) -> Iterator[Database]:
    with closing(Database(settings)) as database:
        migrate(database)
        yield database
