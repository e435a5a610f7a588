"""Alembic migrations, shipped in the wheel. A released migration is never edited."""
