"""livescc processes that run on while a test watches, signals or kills them."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

from support.cli import LIVESCC, wait_for

TESTS = Path(__file__).resolve().parents[1]


class Instance:
    """`fault` is (signal name, step, count), as support.faults takes them."""

    def __init__(self, *arguments, fault=None):
        program = [sys.executable, "-m", "support.faults", *fault] if fault else LIVESCC
        self.process = subprocess.Popen(
            [str(word) for word in (*program, *arguments)],
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": str(TESTS)},
        )
        self.log = ""
        self._listener = threading.Thread(target=self._listen)
        self._listener.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        print(self.log, file=sys.stderr)

    def _listen(self):
        with self.process.stderr as lines:
            for line in lines:
                self.log += line

    def wait_until(self, condition):
        """Fails at once if the process ends first."""

        def check():
            alive = self._listener.is_alive()
            result = condition()
            assert result or alive, self.log
            return result

        return wait_for(check)

    def wait_for_log(self, text, times=1):
        self.wait_until(lambda: self.log.count(text) >= times)

    def wait(self):
        status = self.process.wait(90)
        self._listener.join()
        return status

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        assert self.wait() == 0, self.log

    def kill(self):
        self.process.kill()
        self.wait()
