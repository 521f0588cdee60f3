"""Fixtures for runs on a topic."""

import pytest

from support.streams import Stream


@pytest.fixture
def stream(broker, tmp_path):
    """A new input topic of four partitions."""
    return Stream(broker, tmp_path)
