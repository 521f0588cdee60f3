"""The refusals of scripts/broker. Every Kafka test runs its main path."""

import socket
import subprocess

from support.fixtures.broker import SCRIPT


def refusal(*arguments):
    done = subprocess.run([SCRIPT, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    return line


def test_a_second_start_in_one_directory_is_refused(running_broker):
    assert "already running" in refusal("start", running_broker.directory, running_broker.port)


def test_a_busy_or_wrong_port_is_refused(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "is in use" in refusal("start", tmp_path, taken.getsockname()[1])
    assert "no port number" in refusal("start", tmp_path, 70000)


def test_stop_spares_another_process_that_now_has_the_id(background, tmp_path):
    other = background(command=["sleep", "100"]).process
    (tmp_path / "broker.pid").write_text(str(other.pid))
    subprocess.run([SCRIPT, "stop", tmp_path], check=True)
    assert other.poll() is None
