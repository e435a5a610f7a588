import pytest

from tests.service.imports.support import Register


@pytest.fixture
def register(client):
    return Register(client)
