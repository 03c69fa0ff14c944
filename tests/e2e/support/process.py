"""Background processes, and waiting on conditions."""

import os
import signal
import subprocess
import time
from pathlib import Path

# Only a failing test waits this long.
PATIENCE = 30


def wait_until(condition, what):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {PATIENCE} s for {what}"
        time.sleep(0.01)
    return value


class Process(subprocess.Popen):
    """Both of its outputs go to one file."""

    def __init__(self, command, log_path, **options):
        self.log_path = log_path
        with open(log_path, "w") as log:
            super().__init__([str(word) for word in command], stdin=subprocess.DEVNULL, stdout=log,
                             stderr=log, cwd=log_path.parent, start_new_session=True, **options)

    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait_until(self, condition, what):
        """Fails at once if the process ends first."""
        def holds():
            has_ended = self.poll() is not None
            value = condition()
            assert value or not has_ended, f"status {self.returncode} before {what}:\n{self.log()}"
            return value

        return wait_until(holds, what)

    def wait_for_log(self, text, count=1):
        self.wait_until(lambda: self.log().count(text) >= count, f'"{text}" in the log')

    def freeze(self):
        """SIGSTOP. Its threads run on after the signal is sent, until one of them takes it."""
        def states():
            return {stat.read_text().rpartition(")")[2].split()[0]
                    for stat in Path(f"/proc/{self.pid}/task").glob("*/stat")}

        self.send_signal(signal.SIGSTOP)
        self.wait_until(lambda: states() == {"T"}, "every thread to stop")

    def finish(self):
        """Waits for the exit status."""
        return self.wait(2 * PATIENCE)

    def stop(self, number=signal.SIGINT):
        self.send_signal(number)
        return self.finish()

    def destroy(self):
        if self.poll() is None:
            os.killpg(self.pid, signal.SIGKILL)
        self.wait()
