import os
import uuid
from contextlib import ExitStack

import botocore.session
import httpx
import pytest

from support.cli import free_port, wait_for
from support.fixtures.background import Background, program
from support.stack.registry import Registry

KEY, SECRET = "made-up-key", "made-up-secret-of-the-store"


@pytest.fixture(autouse=True)
def made_up_cloud(monkeypatch):
    """No cloud client may look for credentials, or an endpoint, beyond these."""
    for name in list(os.environ):
        if name.startswith(("AWS_", "AZURE_", "GOOGLE_")):
            monkeypatch.delenv(name)
    nowhere = f"http://127.0.0.1:{free_port()}"
    for name, value in {
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": nowhere,
        "AWS_METADATA_ENDPOINT": nowhere,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }.items():
        monkeypatch.setenv(name, value)


class S3:
    """MinIO. It keeps its objects through a stop and a start."""

    def __init__(self, folder):
        self._folder, self._running = folder, ExitStack()
        self.endpoint = f"http://127.0.0.1:{free_port()}"

    def start(self):
        settings = {"MINIO_ROOT_USER": KEY, "MINIO_ROOT_PASSWORD": SECRET, "CI": "1"}
        settings |= {"MINIO_UPDATE": "off", "MINIO_BROWSER": "off", "HOME": str(self._folder)}
        address = self.endpoint.removeprefix("http://")
        arguments = "server", "--quiet", "--address", address, self._folder / "data"
        server = Background(*arguments, command=[program("minio")], env=settings)
        self.process = self._running.enter_context(server).process
        wait_for(self._answers)

    def stop(self):
        self._running.close()

    def _answers(self):
        try:
            return httpx.get(f"{self.endpoint}/minio/health/cluster", trust_env=False).is_success
        except httpx.TransportError:
            return False


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    server = S3(tmp_path_factory.mktemp("s3"))
    server.start()
    yield server
    server.stop()


class Bucket:
    """Seen through botocore, which shares no code with livescc's client."""

    def __init__(self, endpoint):
        self.name = f"bucket-{uuid.uuid4().hex[:8]}"
        self.url = f"s3://{self.name}/graphs/one"
        self.client = botocore.session.Session().create_client("s3", endpoint_url=endpoint)
        self.client.create_bucket(Bucket=self.name)

    def keys(self):
        found = self.client.list_objects_v2(Bucket=self.name).get("Contents", [])
        return sorted(item["Key"] for item in found)

    def batches(self):
        return [int(key.split("/")[-1][:16]) for key in self.keys() if key.endswith(".json")]


@pytest.fixture
def bucket(s3, made_up_cloud, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3.endpoint)
    return Bucket(s3.endpoint)


@pytest.fixture
def registry():
    with Registry() as running:
        yield running
