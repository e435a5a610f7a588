import pytest

from tests.support.register import Register


@pytest.fixture
def register(store_client):
    """An empty dataset in euros, on each database in turn."""
    return Register(store_client).create()


@pytest.fixture
def sqlite_register(client):
    """For what does not depend on the database."""
    return Register(client).create()
