"""Running a version's own grader on a submission's sources.

Every version is asked in the same way, which therefore cannot change: `tools/lab grade LAB
--submission=DIRECTORY --results=FILE`, with CHOSEN set so that it does not choose again.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import IO, Any

from tidemarklib.host import PROJECT, TidemarkError

from . import history
from .likeness import HERE
from .submission import Submission
from .versions import Choice

CHOSEN = "TIDEMARK_LAB_VERSION_CHOSEN"


class Graders:
    """A context that keeps the versions it took from history, and on exit ends what still runs.
    Several threads may use it."""

    def __init__(self, lab: str) -> None:
        self._lab = lab
        self._scratch = tempfile.TemporaryDirectory(prefix="tidemark-")
        self._homes = {HERE: PROJECT}
        self._running: set[subprocess.Popen[bytes]] = set()
        self._stopped = False
        self._lock = threading.Lock()

    def __enter__(self) -> "Graders":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._scratch.cleanup()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            running = list(self._running)
        for process in running:
            process.terminate()
        for process in running:
            process.wait()

    def _home(self, version: str) -> Path:
        with self._lock:
            if version not in self._homes:
                history.export(version, Path(self._scratch.name, version))
                self._homes[version] = Path(self._scratch.name, version)
            return self._homes[version]

    def _run(self, version: str, command: list[str], output: IO[str] | None) -> int:
        dropped = ("MAKEFLAGS",) if version == HERE else ("MAKEFLAGS", "TIDEMARK_BUILD")
        environment = {name: value for name, value in os.environ.items() if name not in dropped}
        home = self._home(version)
        with self._lock:
            if self._stopped:
                raise TidemarkError("not graded: interrupted")
            # In a session of its own, Ctrl-C reaches it once, through stop(), and it can clean up.
            process = subprocess.Popen(command, cwd=home, env={**environment, CHOSEN: "1"},
                                       stdin=subprocess.DEVNULL, stdout=output, stderr=output,
                                       start_new_session=True)
            self._running.add(process)
        status = process.wait()
        with self._lock:
            self._running.remove(process)
        return status

    def build(self, version: str) -> None:
        """Compile a version's own sources, so that each submission compiles only what differs.
        If that fails, each compiles everything and reports for itself."""
        with open(os.devnull, "w") as nowhere, contextlib.suppress(TidemarkError):
            self._run(version, ["make", f"-j{os.cpu_count() or 1}", "build/tidemark.elf",
                                f"build/labs/{self._lab}"], nowhere)

    def grade(self, choice: Choice, submission: Submission,
              log: IO[str] | None = None) -> dict[str, Any]:
        """Print the report to the log or standard output, and return Gradescope's results."""
        print(choice, end="", file=log, flush=True)
        with tempfile.TemporaryDirectory(dir=self._scratch.name) as scratch:
            submission.write_sources(Path(scratch, "tree"))
            status = self._run(choice.version, [
                sys.executable, "tools/lab", "grade", self._lab, f"--submission={scratch}/tree",
                f"--results={scratch}/results.json"], log)
            if status:
                raise TidemarkError(f"not graded: the grader of {choice.label} stopped with "
                                    f"status {status}")
            results: dict[str, Any] = json.loads(Path(scratch, "results.json").read_text())
        return {**results, "output": f"{choice}{results['output']}"}
