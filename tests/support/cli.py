"""Runs the command line in a process of its own, as a user would."""

import socket
import subprocess
import sys
import time

LIVESCC = [sys.executable, "-m", "livescc"]


def livescc(*arguments, status=0, timeout=120, **options):
    """Run to the end, and check the exit status."""
    options.setdefault("text", True)
    command = [*LIVESCC, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, timeout=timeout, **options)
    assert done.returncode == status, done.stderr
    return done


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def wait_for(condition, seconds=60):
    """Return the first truthy result of `condition`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s: {condition}"
        time.sleep(0.05)
    return result
