import pytest
from hypothesis import settings

import demandkit as dk
from tests.designs import survey

settings.register_profile("quick", derandomize=True, max_examples=20, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def frame():
    return survey()


@pytest.fixture(scope="session")
def original():
    """Loads one of the original files, or skips the test where it is absent."""

    def load(name):
        if not dk.datasets.available(name):
            pytest.skip(f"'{name}' is absent: run `demandkit download` or set DEMANDKIT_DATA")
        return dk.datasets.load(name)

    return load
