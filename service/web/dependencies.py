"""FastAPI dependencies for the app's database and settings."""

from typing import Annotated

from fastapi import Depends, Request

from service.database import Database
from service.settings import Settings


# Async, though they await nothing: FastAPI would send plain functions to a thread.
async def _database(request: Request) -> Database:
    database: Database = request.app.state.database
    return database


async def _settings(request: Request) -> Settings:
    settings: Settings = request.app.state.settings
    return settings


DatabaseDep = Annotated[Database, Depends(_database)]
SettingsDep = Annotated[Settings, Depends(_settings)]
