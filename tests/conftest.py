import os
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parent

pytest_plugins = [
    f"support.fixtures.{path.stem}" for path in sorted(TESTS.glob("support/fixtures/[!_]*.py"))
]


def pytest_collection_modifyitems(items):
    for item in items:
        if {"running_broker", "browser", "shared"} & set(item.fixturenames):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def shared():
    """The folder of real graphs and input samples, which is kept beside the repository."""
    folder = TESTS.parent.parent / "shared"
    if not (folder / "data").is_dir():
        give_up = pytest.fail if os.environ.get("LIVESCC_TEST_NEEDS_SHARED") else pytest.skip
        give_up("needs the real graphs and samples in ../shared")
    return folder
