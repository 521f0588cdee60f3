import gc
import os
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parent

pytest_plugins = [
    f"support.fixtures.{path.stem}" for path in sorted(TESTS.glob("support/fixtures/[!_]*.py"))
]


LONGEST_FILES = [
    "kafka/test_cluster.py",
    "shipping/test_install.py",
    "shards/test_cluster.py",
    "upgrade/test_histories.py",
    "kafka/test_crashes.py",
    "kafka/test_losses.py",
    "kafka/test_main_path.py",
]


def pytest_collection_modifyitems(items):
    """Marks the slow tests, and puts their files first, so that the workers end together."""
    for item in items:
        if {"running_broker", "browser", "shared"} & set(item.fixturenames):
            item.add_marker("slow")
    ranks = {item.path: len(LONGEST_FILES) for item in items if item.get_closest_marker("slow")}
    ranks |= {TESTS / name: rank for rank, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: ranks.get(item.path, len(LONGEST_FILES) + 1))


def pytest_collection_finish():
    """Spares the oracles' large sets a walk through every library at each full collection."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared():
    """The folder of real graphs and input samples, which is kept beside the repository."""
    folder = TESTS.parent.parent / "shared"
    if not (folder / "data").is_dir():
        give_up = pytest.fail if os.environ.get("LIVESCC_TEST_NEEDS_SHARED") else pytest.skip
        give_up("needs the real graphs and samples in ../shared")
    return folder
