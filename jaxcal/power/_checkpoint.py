"""Saving a study's counts as it goes, and resuming from them.

A checkpoint is JSON, written atomically, with the keys `format`, `version` (1), `config`, `jobs`
and `warnings`. It is refused if the settings or JAX's precision differ. A later release of jaxcal
resumes from it, unless that release would simulate other counts. Your own functions are checked by
simulating the first replication again, which can miss a change that only affects rare replications.

A checkpoint without the key `procedure` counted its verdicts by Knüppel's test and an entropy test
that weighs periods by their size. Its study is finished with those, and a warning says so.
"""

import json
import os
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from jaxcal._runtime import processes
from jaxcal._support import check_writable, write_text
from jaxcal.power._study import PROCEDURE

_FORMAT, _VERSION = "jaxcal-power-checkpoint", 1
_SECONDS_BETWEEN_SAVES = 2.0
_REMEDY = "Delete it to start again, or name another checkpoint file."


@dataclass
class Tally:
    """Counts for each cell of one job, over its first `done` replications.

    `probe` summarises the first replication where the user's own functions took part, since
    nothing else would show that their code has changed.
    """

    done: int
    rejected: list[int]
    failed: list[int]
    probe: list[float] = field(default_factory=list)

    def is_consistent(self) -> bool:
        counts = [self.done, *self.rejected, *self.failed]
        return (
            all(type(count) is int and count >= 0 for count in counts)
            and all(sum(pair) <= self.done for pair in zip(self.rejected, self.failed, strict=True))
            and all(isinstance(value, float) for value in self.probe)
        )


class Checkpoint:
    """The tallies of a study by job. Without a path they are kept in memory only.

    It also keeps the `warnings` that arose with the counts, since finished work is not repeated.
    Only the first process touches the file, so hosts need no shared file system.
    """

    def __init__(self, path: str | os.PathLike[str] | None, config: dict[str, Any]) -> None:
        self._path = None if path is None else Path(path)
        self._config = json.loads(json.dumps(config))
        self._saved_at = time.monotonic()
        self._tallies: dict[str, Tally] = {}
        self.warnings: list[str] = []
        self.is_earlier = False  # its counts come from the earlier procedure
        self._check_that_processes_agree()
        stored = processes.from_first_process(self._read)
        if stored:
            self._tallies, self.warnings = self._parse(stored)

    def tally(self, job: str, cells: int) -> Tally:
        """The counts of `job` so far."""
        tally = self._tallies.get(job, Tally(0, [0] * cells, [0] * cells))
        if len(tally.rejected) != cells or tally.done > self._config["replications"]:
            raise self.refusal("is damaged")
        return tally

    def record(self, job: str, tally: Tally) -> None:
        """Take over the new counts of `job` in one step, which an interrupt cannot split."""
        self._tallies[job] = tally
        if time.monotonic() - self._saved_at >= _SECONDS_BETWEEN_SAVES:
            self.save()

    def save(self) -> None:
        """Write the counts atomically, if there are any."""
        jobs = {job: asdict(tally) for job, tally in self._tallies.items() if tally.done}
        if self._path is not None and jobs and processes.is_first_process():
            content = {"format": _FORMAT, "version": _VERSION, "config": self._config, "jobs": jobs}
            write_text(self._path, json.dumps(content | {"warnings": self.warnings}) + "\n")
        self._saved_at = time.monotonic()

    def refusal(self, reason: str) -> ValueError:
        """The error for a file that this study cannot continue from."""
        return ValueError(f"The checkpoint {self._path} {reason}. {_REMEDY}")

    def _check_that_processes_agree(self) -> None:
        own = json.dumps(self._config)
        if processes.count_processes(own != processes.from_first_process(lambda: own)):
            raise ValueError("The processes have different configs. Give all the same options.")

    def _read(self) -> str:
        if self._path is None:
            return ""
        check_writable(self._path)
        if not self._path.exists():
            return ""
        # A blank stands for an empty file, which is someone else's and not to be overwritten.
        return self._path.read_text(encoding="utf-8-sig", errors="replace") or " "

    def _parse(self, text: str) -> tuple[dict[str, Tally], list[str]]:
        try:
            content = json.loads(text)
        except (ValueError, RecursionError):
            content = None
        if not isinstance(content, dict) or content.get("format") != _FORMAT:
            raise self.refusal("is damaged, or not a power study's checkpoint")
        if content.get("version") != _VERSION:
            raise self.refusal(f"has format version {content.get('version')}, not {_VERSION}")
        try:
            config = dict(content["config"])
            tallies = {job: Tally(**counts) for job, counts in content["jobs"].items()}
            warnings = content["warnings"]
            intact = isinstance(warnings, list) and all(isinstance(text, str) for text in warnings)
            intact &= all(tally.is_consistent() for tally in tallies.values())
        except (KeyError, TypeError, ValueError, AttributeError):
            intact = False
        if not intact:
            raise self.refusal("is damaged")
        if PROCEDURE in self._config and PROCEDURE not in config:
            del self._config[PROCEDURE]
            self.is_earlier = True
        changed = [key for key in config | self._config if config.get(key) != self._config.get(key)]
        if "scheme" in changed:
            raise self.refusal("comes from a release of jaxcal that simulates in another way")
        if changed:
            raise self.refusal(f"comes from a different config (changed: {', '.join(changed)})")
        return tallies, warnings
