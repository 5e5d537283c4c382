"""A Snakemake logger plugin that shows a progress bar, warnings and the causes of failures, and nothing else."""

import logging
import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from tqdm import tqdm

from isingrisk.environment import COMPILING_NOTICE
from isingrisk.report.chapter import NetworkRun
from isingrisk.runner.provenance import Provenance

_PROGRESS_STEPS = 4  # Without a terminal, progress is printed after each quarter of the jobs.
_POLL_SECONDS = 1  # The logs of running jobs are read this often.
_WARNING = "WARNING: "  # A warning in a job's log begins with this.


class JobInfo(NamedTuple):
    name: str
    logs: list[Path]


@dataclass
class Watch:
    """What the handler learns of a run, for the launcher to conclude from."""

    stream: TextIO = field(default_factory=lambda: sys.stderr)
    started: bool = False
    interrupted: bool = False
    runs: dict[str, NetworkRun] = field(default_factory=dict)  # by network
    provenance: Provenance | None = None
    failures: dict[int, JobInfo] = field(default_factory=dict)  # by job id
    early_messages: list[str] = field(default_factory=list)  # from before any workflow started, as with `--lint`
    said: set[str] = field(default_factory=set)

    def say(self, text: str, prefix: str = "") -> None:
        """Print a message once, however many jobs and hooks report it."""
        if text not in self.said:
            self.said.add(text)
            tqdm.write(prefix + text, file=self.stream)


WATCH = Watch()  # This is global because Snakemake, and not the launcher, constructs the handler.


def _is_compiling(log: Path) -> bool:
    try:
        return COMPILING_NOTICE.encode() in log.read_bytes().rstrip().rpartition(b"\n")[2]
    except OSError:  # The job has not opened it yet.
        return False


class LogHandler(LogHandlerBase):
    writes_to_stream = True
    writes_to_file = False
    has_filter = True
    has_formatter = True
    needs_rulegraph = False

    def __post_init__(self) -> None:
        self._bar: tqdm | None = None
        self._lines_shown = 0
        self._jobs: dict[int, JobInfo] = {}
        self._is_over = threading.Event()
        threading.Thread(target=self._tell_of_compiling, daemon=True).start()

    def _tell_of_compiling(self) -> None:
        """Show beside the bar whether the log of a running job ends with a compilation. Without a bar, say it once."""
        while not self._is_over.wait(_POLL_SECONDS):
            is_compiling = any(_is_compiling(log) for job in list(self._jobs.values()) for log in job.logs)
            if self._bar is not None:
                self._bar.set_description_str(f", {COMPILING_NOTICE}" if is_compiling else "")
            elif is_compiling:
                WATCH.say(f"Kernels are {COMPILING_NOTICE}.")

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
            self._jobs[details["jobid"]] = JobInfo(name, [Path(log) for log in details["log"]])
        elif event == LogEvent.JOB_FINISHED:
            self._finished(details["job_id"])
        elif event == LogEvent.JOB_ERROR:
            job = self._jobs.get(details["jobid"])
            name = job.name if job else details["rule_name"]
            WATCH.failures[details["jobid"]] = JobInfo(name, [Path(log) for log in details["log"]])
        elif record.levelno >= logging.WARNING:
            about_a_job = WATCH.failures or WATCH.interrupted or details.get("exception") == "RuleException"
            if not about_a_job:
                WATCH.say(record.getMessage())
        elif record.levelno == logging.INFO and not WATCH.started:
            WATCH.early_messages.append(record.getMessage())

    def _finished(self, job: int) -> None:
        WATCH.failures.pop(job, None)  # a retry has succeeded
        name, logs = self._jobs.pop(job, JobInfo("", []))
        for log in filter(Path.is_file, logs):
            for line in log.read_text(encoding="utf-8", errors="replace").splitlines():
                if line.startswith(_WARNING):
                    WATCH.say(line.removeprefix(_WARNING), f"{name}: ")

    def _progress(self, done: int, total: int) -> None:
        if WATCH.stream.isatty():
            if self._bar is None:
                layout = "{percentage:3.0f}% |{bar}| {n} of {total} jobs, {elapsed}{desc}"
                self._bar = tqdm(
                    total=total, file=WATCH.stream, bar_format=layout, leave=False, mininterval=0, miniters=0
                )
            self._bar.update(done - self._bar.n)
        elif done * _PROGRESS_STEPS >= self._lines_shown * total:
            self._lines_shown = done * _PROGRESS_STEPS // total + 1
            print(f"{done} of {total} jobs done.", file=WATCH.stream, flush=True)

    def close(self) -> None:
        self._is_over.set()
        if self._bar is not None:
            self._bar.close()
        super().close()
