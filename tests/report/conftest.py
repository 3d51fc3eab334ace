import pytest

from tests.report.stores import fill


@pytest.fixture(scope="session")
def reported(tmp_path_factory):
    store = tmp_path_factory.mktemp("report")
    fill(store)
    return store
