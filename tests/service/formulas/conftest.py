import pytest


@pytest.fixture
def formula(client):
    def answer(name, /, **body):
        response = client.post(f"/v1/formulas/{name}", json=body)
        assert response.status_code == 200, response.text
        assert response.json()["rule"]
        return response.json()

    return answer
