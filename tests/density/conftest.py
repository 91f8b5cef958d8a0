import pytest

from tests.support.mountain_survey import rockies_pool


@pytest.fixture(scope="session")
def pool(data):
    """400 stations in the Rockies, with their terrain's attraction from Harmonica."""
    return rockies_pool(data, 400)
