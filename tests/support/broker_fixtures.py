"""A real Kafka broker, run by scripts/broker."""

import os
import subprocess
from pathlib import Path

import pytest

from support.cli import free_port

SCRIPT = Path(__file__).resolve().parents[2] / "scripts" / "broker"
# In so short a life, Java's optimising compiler costs more than it saves.
SHORT_LIVED_JAVA = {"JDK_JAVA_OPTIONS": "-XX:TieredStopAtLevel=1"}


class Broker:
    """Starts on entry and stops on exit. Between the two it can be stopped and started again."""

    def __init__(self, directory, extra_properties=""):
        self.directory, self.port = Path(directory), free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.directory.mkdir(parents=True, exist_ok=True)
        (self.directory / "extra.properties").write_text(extra_properties)

    def start(self):
        command = [SCRIPT, "start", self.directory, str(self.port)]
        subprocess.run(command, check=True, env=os.environ | SHORT_LIVED_JAVA)

    def stop(self):
        subprocess.run([SCRIPT, "stop", self.directory], check=True)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


@pytest.fixture(scope="session")
def running_broker(tmp_path_factory):
    """The broker that all tests share. A test that stops it must start it again."""
    with Broker(tmp_path_factory.mktemp("broker")) as running:
        yield running


@pytest.fixture(scope="session")
def broker(running_broker):
    """The shared broker's HOST:PORT."""
    return running_broker.address
