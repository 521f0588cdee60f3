"""A Ray cluster of several nodes on loopback, for benchmarks and tests."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest import mock

from livescc.shards.cluster import on_loopback


class Nodes:
    """The head has no CPU to offer, so shards go to the nodes that are added."""

    def __init__(self, cluster: Any) -> None:
        self._cluster = cluster
        self._handles: list[int] = []

    @property
    def address(self) -> str:
        return str(self._cluster.address)

    def add_head(self) -> None:
        # A dead node is noticed in seconds, rather than in a quarter of a minute.
        checks = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}
        # Each CPU would get a worker at once, of which few are ever used.
        lazy = {"enable_worker_prestart": False, "prestart_worker_first_driver": False}
        self._add(
            num_cpus=0, include_dashboard=False, no_monitor=True, _system_config=checks | lazy
        )

    def add(self, cpus: int) -> None:
        self._add(num_cpus=cpus)

    def _add(self, **options: object) -> None:
        self._cluster.add_node(resources={"TPU": 0}, include_log_monitor=False, **options)
        self._note_processes()

    def _nodes(self) -> list[Any]:
        return [*self._cluster.worker_nodes, *filter(None, [self._cluster.head_node])]

    def _note_processes(self) -> None:
        """A raylet's agents and workers can outlive it, and are then no longer its children."""
        for node in self._nodes():
            for _, process in node.live_processes():
                for pid in descendants(process.pid):
                    with suppress(ProcessLookupError):
                        self._handles.append(os.pidfd_open(pid))

    def end(self) -> None:
        self._note_processes()
        for node in self._nodes():
            node.kill_all_processes(check_alive=False, allow_graceful=False, wait=True)
        for handle in self._handles:
            with suppress(ProcessLookupError):
                signal.pidfd_send_signal(handle, signal.SIGKILL)
            os.close(handle)


@contextmanager
def ray_nodes(count: int, cpus: int) -> Iterator[Nodes]:
    """Meanwhile, the environment lets child processes join."""
    # The folder's name is short, since it holds sockets.
    with (
        TemporaryDirectory(prefix="ray", ignore_cleanup_errors=True) as folder,
        mock.patch.dict(os.environ, RAY_TMPDIR=folder),
        on_loopback(),
    ):
        from ray.cluster_utils import Cluster

        nodes = Nodes(Cluster(shutdown_at_exit=True))
        try:
            nodes.add_head()
            for _ in range(count):
                nodes.add(cpus)
            yield nodes
        finally:
            nodes.end()


def parent_of(pid: int) -> int:
    """Zero for a process that has ended."""
    try:
        return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])
    except OSError:
        return 0


def descendants(pid: int) -> list[int]:
    parents = {int(it.name): parent_of(int(it.name)) for it in Path("/proc").glob("[0-9]*")}
    found = [pid]
    for ancestor in found:
        found += [child for child, parent in parents.items() if parent == ancestor]
    return found[1:]
