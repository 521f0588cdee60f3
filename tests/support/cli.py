"""Runs the command line in a process of its own, as a user would."""

import re
import secrets
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from threading import Event, Thread

LIVESCC = [sys.executable, "-m", "livescc"]
PLAIN_HTTP = {"trust_env": False, "verify": False}
"""For httpx, which would otherwise load every root certificate, in 50 ms."""


def livescc(*arguments, status=0, timeout=120, **options):
    """Run to the end, and check the exit status."""
    options.setdefault("text", True)
    command = [*LIVESCC, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, timeout=timeout, **options)
    assert done.returncode == status, done.stderr
    return done


def free_port():
    """Below the ports of outgoing connections, which could take it before its server does."""
    while True:
        port = 20_000 + secrets.randbelow(12_768)
        with suppress(OSError), socket.socket() as listener:
            listener.bind(("127.0.0.1", port))
            return port


def wait_for(condition, seconds=60):
    """Return the first truthy result of `condition`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s: {condition}"
        time.sleep(0.05)
    return result


@contextmanager
def repeating(step, seconds):
    """Call `step` on another thread all the while, after each such pause."""
    done = Event()

    def repeat():
        while not done.wait(seconds):
            step()

    thread = Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def shard_processes(log):
    return [int(pid) for pid in re.findall(r"shard \d+ is process (\d+)", log)]
