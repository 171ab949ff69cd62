import pytest


@pytest.fixture
def brownian():
    return {
        "parameters": {"K": 4},
        "initial": {"x": 0},
        "dynamics": {"dx": "dW"},
        "horizon": 1,
        "probability": "x > K",
    }
