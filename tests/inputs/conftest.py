import pytest

from tests.inputs.registry import Registry


@pytest.fixture
def registry():
    with Registry() as server:
        yield server


@pytest.fixture
def small_blocks(monkeypatch):
    """Puts the ends of blocks within a small file."""
    monkeypatch.setattr("wwkde.files.text.BLOCK_CHARACTERS", 200)
