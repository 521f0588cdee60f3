"""Schemathesis, on requests that fit the schema and requests that do not."""

import os
import subprocess
import sys

from support.fixtures.serving import arrivals, ring

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_schema_conformance",
]


def test_no_request_gets_a_server_error_or_an_undocumented_answer(serve, tmp_path):
    # With no room for streams, /v1/changes checks its parameters and then ends.
    served = serve(max_streams=0)
    served.feed(ring(range(4)) + arrivals(["a", "00", 5]))
    served.feed(ring([0, 5]))
    served.service.ready()
    command = [
        *[sys.executable, "-m", "schemathesis.cli", "run", f"{served.url}/openapi.json"],
        *["--checks", ",".join(CHECKS), "--mode", "all", "--seed", "1", "--no-color"],
        *["--max-examples", os.environ.get("LIVESCC_TEST_EXAMPLES", "25")],
        *["--phases", "coverage,fuzzing", "--suppress-health-check", "all"],
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"Tested: {len(served.get('/openapi.json')['paths'])}" in done.stdout
