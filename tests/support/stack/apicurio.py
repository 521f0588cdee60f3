"""A real schema registry: Apicurio, from Maven Central, through its Confluent-compatible API."""

import os
import subprocess
import tempfile
from pathlib import Path

from support.cli import free_port
from support.fixtures.background import Background, program

VERSION = "2.3.1.Final"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "livescc"


def _jar():
    folder = CACHE / f"apicurio-{VERSION}"
    if not folder.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            command = [program("mvn"), "--batch-mode", "--quiet", f"-DoutputDirectory={scratch}"]
            command += [f"-Dartifact=io.apicurio:apicurio-registry-app:{VERSION}:tar.gz:all"]
            command += ["org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy"]
            subprocess.run(command, cwd=scratch, check=True)
            [archive] = Path(scratch).glob("*.tar.gz")
            Path(scratch, "unpacked").mkdir()
            subprocess.run(["tar", "-xzf", archive, "-C", "unpacked"], cwd=scratch, check=True)
            Path(scratch, "unpacked").rename(folder)
    return next(folder.glob("*-runner.jar"))


class Apicurio(Background):
    """It keeps its schemas in memory."""

    def __init__(self, folder):
        self._port = free_port()
        options = "-XX:TieredStopAtLevel=1", "-Xmx512m", "-Dquarkus.log.console.stderr=true"
        options += "-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={self._port}"
        super().__init__(*options, "-jar", _jar(), command=[program("java")], cwd=folder)

    @property
    def url(self):
        self.wait_for_log("Listening on")
        return f"http://127.0.0.1:{self._port}/apis/ccompat/v6"
