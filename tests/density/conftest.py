import pytest

from tests.support.mountain_survey import rockies_pool


@pytest.fixture(scope="session")
def pool(data):
    return rockies_pool(data, 400)
