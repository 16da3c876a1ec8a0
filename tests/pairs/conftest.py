import pytest

import zoo
from tests.pairs.towns import by_hand
from zoo import catalogue


@pytest.fixture
def factory(monkeypatch):
    """`by_hand` as a factory, which `zoo.fit_all` must not find in later tests."""
    monkeypatch.setattr(catalogue, "defined", dict(catalogue.defined))
    return zoo.factory(by_hand)
