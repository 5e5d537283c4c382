"""A Snakemake logger plugin that shows a progress bar, warnings and the causes of failures, and nothing else."""

import logging
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TextIO

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from tqdm import tqdm

from isingrisk.report.chapter import NetworkRun
from isingrisk.runner.provenance import Provenance

_PLAIN_LINES = 4  # of progress, where the output is not a terminal
_WARNING = "WARNING: "  # how a job's log marks one


@dataclass
class Watch:
    """What the handler learns of a run, for the launcher to conclude from."""

    stream: TextIO = field(default_factory=lambda: sys.stderr)
    started: bool = False
    interrupted: bool = False
    runs: dict[str, NetworkRun] = field(default_factory=dict)  # by network
    provenance: Provenance | None = None
    failures: dict[int, tuple[str, list[Path]]] = field(default_factory=dict)  # each job's name and logs
    held: list[str] = field(default_factory=list)  # said before any workflow started, as `--lint` does
    said: set[str] = field(default_factory=set)

    def say(self, text: str, prefix: str = "") -> None:
        """Once, however many jobs and hooks report it."""
        if text not in self.said:
            self.said.add(text)
            tqdm.write(prefix + text, file=self.stream)


WATCH = Watch()  # Snakemake makes the handler, so the launcher cannot hand it one


class LogHandler(LogHandlerBase):
    writes_to_stream = True
    writes_to_file = False
    has_filter = True
    has_formatter = True
    needs_rulegraph = False

    def __post_init__(self) -> None:
        self._bar: tqdm | None = None
        self._lines_shown = 0
        self._jobs: dict[int, tuple[str, list[Path]]] = {}

    def emit(self, record: logging.LogRecord) -> None:
        details: dict[str, Any] = vars(record)
        event = details.get("event")
        if "isingrisk_runs" in details:
            WATCH.runs, WATCH.provenance = details["isingrisk_runs"], details["isingrisk_provenance"]
        if "isingrisk_network" in details:
            name = details["isingrisk_network"]
            WATCH.say(record.getMessage().removeprefix(f"{name}: "), f"{name}: " if name else "")
        elif event == LogEvent.WORKFLOW_STARTED:
            WATCH.started = True
        elif event == LogEvent.RUN_INFO:
            self._progress(0, details["stats"]["total"])
        elif event == LogEvent.PROGRESS:
            self._progress(details["done"], details["total"])
        elif event == LogEvent.JOB_INFO:
            network = details["wildcards"].get("network")
            name = details["rule_name"] + (f" for {network}" if network else "")
            self._jobs[details["jobid"]] = name, [Path(log) for log in details["log"]]
        elif event == LogEvent.JOB_FINISHED:
            self._finished(details["job_id"])
        elif event == LogEvent.JOB_ERROR:
            name = self._jobs.get(details["jobid"], (details["rule_name"],))[0]
            WATCH.failures[details["jobid"]] = name, [Path(log) for log in details["log"]]
        elif record.levelno >= logging.WARNING:
            about_a_job = WATCH.failures or WATCH.interrupted or details.get("exception") == "RuleException"
            if not about_a_job:
                WATCH.say(record.getMessage())
        elif record.levelno == logging.INFO and not WATCH.started:
            WATCH.held.append(record.getMessage())

    def _finished(self, job: int) -> None:
        WATCH.failures.pop(job, None)  # a retry has succeeded
        name, logs = self._jobs.pop(job, ("", []))
        for log in filter(Path.is_file, logs):
            for line in log.read_text(encoding="utf-8", errors="replace").splitlines():
                if line.startswith(_WARNING):
                    WATCH.say(line.removeprefix(_WARNING), f"{name}: ")

    def _progress(self, done: int, total: int) -> None:
        if WATCH.stream.isatty():
            if self._bar is None:
                layout = "{percentage:3.0f}% |{bar}| {n} of {total} jobs, {elapsed}"
                self._bar = tqdm(
                    total=total, file=WATCH.stream, bar_format=layout, leave=False, mininterval=0, miniters=0
                )
            self._bar.update(done - self._bar.n)
        elif done * _PLAIN_LINES >= self._lines_shown * total:
            self._lines_shown = done * _PLAIN_LINES // total + 1
            print(f"{done} of {total} jobs done.", file=WATCH.stream, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        super().close()
