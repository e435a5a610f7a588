from importlib.resources import files

import numpy as np
import pytest


@pytest.fixture(scope="session")
def legal_losses():
    """The 42 legal losses of Karam and Planchet (2012)."""
    rows = (files("service") / "demo" / "legal-losses.csv").read_text().splitlines()[1:]
    return np.array([float(row.split(",")[1]) for row in rows])
