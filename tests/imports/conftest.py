import pytest

from tests.imports.support import Register


@pytest.fixture
def register(client):
    return Register(client)
