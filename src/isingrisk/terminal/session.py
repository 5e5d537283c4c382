"""Run Snakemake behind the progress bar, and end with the findings, or with what went wrong."""

import os
import shutil
import signal
import socket
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import TextIO

from msgspec.structs import replace
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from isingrisk.paper.reproduction import conclusion
from isingrisk.report.chapter import Chapter
from isingrisk.report.text import as_text
from isingrisk.runner.ownership import files_of
from isingrisk.stages.decision.stage import DECISION
from isingrisk.terminal import handler
from isingrisk.terminal.handler import WATCH
from isingrisk.wording import joined

LOGGER = "isingrisk"
INTERRUPTED, TERMINATED = 130, 143  # the shell's codes for Ctrl-C and for SIGTERM
_CONSOLE = Path(".snakemake/log/console.log")  # What jobs print goes here, so as not to break up the bar.
_REPRODUCTION = Path("results/reproduction.csv")
_CAUSE_LINES = 8  # A failure is explained by at most this many lines from the end of its log.
_MOST_SIGNALS = 1024  # Only this many are looked at. A run gets one or two.
_MOST_COLUMNS = 120  # Findings wrap here even in a wider terminal.


def register_logger() -> None:
    LoggerPluginRegistry().register_plugin(f"snakemake_logger_plugin_{LOGGER}", handler)


@contextmanager
def _stderr_into(path: Path) -> Iterator[TextIO]:
    """Redirect the stderr of this process and its jobs to a file, and yield the original stream."""
    path.parent.mkdir(parents=True, exist_ok=True)
    sys.stderr.flush()
    with open(os.dup(2), "w", 1, sys.stderr.encoding, "backslashreplace") as before, path.open("w") as file:
        os.dup2(file.fileno(), 2)
        try:
            yield before
        finally:
            sys.stderr.flush()
            os.dup2(before.fileno(), 2)


def _note_interrupt(*_: object) -> None:
    WATCH.interrupted = True
    raise KeyboardInterrupt


@contextmanager
def _signals_received() -> Iterator[set[int]]:
    """After the block, the set holds the signals that arrived. Snakemake installs its own handler for SIGTERM."""
    received: set[int] = set()
    reader, writer = socket.socketpair()
    with reader, writer:
        reader.setblocking(False)
        writer.setblocking(False)
        previous = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
        try:
            yield received
        finally:
            signal.set_wakeup_fd(previous)
            with suppress(BlockingIOError):
                received.update(reader.recv(_MOST_SIGNALS))


def watched(snakemake: Callable[[], bool], folder: Path) -> int:
    """Call `snakemake`, which works in `folder`, print the findings or the failures, and return the exit code."""
    signal.signal(signal.SIGINT, _note_interrupt)
    succeeded = False
    with _signals_received() as signals, _stderr_into(folder / _CONSOLE) as WATCH.stream:
        try:
            succeeded = snakemake()
        except KeyboardInterrupt:
            WATCH.interrupted = True
    WATCH.stream = sys.stderr
    with chdir(folder):
        if WATCH.interrupted or (signal.SIGTERM in signals and not succeeded):
            WATCH.say("Stopped. Finished jobs are kept, so run the same command again to resume.")
            return INTERRUPTED if WATCH.interrupted else TERMINATED
        if WATCH.failures:
            _explain_failures()
        elif not WATCH.started and succeeded:
            print(*WATCH.early_messages, sep="\n", file=sys.stderr)
        if not WATCH.failures and not (WATCH.started and succeeded):
            sys.stderr.write(_CONSOLE.read_text(errors="replace"))
        if WATCH.started and succeeded:
            _conclude(folder)
    return 0 if succeeded else 1


def _last_lines(path: Path) -> list[str]:
    text = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
    cause = text.rpartition("ERROR: ")[2]
    return [line for line in cause.splitlines() if line.strip()][-_CAUSE_LINES:]


def _cause(logs: list[Path]) -> str:
    """The end of the first log that says anything."""
    for log in logs:
        if lines := _last_lines(log):
            return "\n".join(lines)
    return "It left no message. Was it out of memory?"


def _explain_failures() -> None:
    causes: set[str] = set()
    for name, logs in WATCH.failures.values():
        cause = textwrap.indent(_cause([*logs, _CONSOLE]), "    ")
        shown = "" if cause in causes else f"\n{cause}"
        causes.add(cause)
        WATCH.say(f"The job {name} failed. Its log is {' and '.join(map(str, logs)) or _CONSOLE}.{shown}")
    WATCH.say(f"Other results are kept, and the same command resumes. Snakemake's full log is in {_CONSOLE.parent}.")


def _conclude(folder: Path) -> None:
    """Print the findings, from only those results that the manifest shows to be current."""
    assert WATCH.provenance
    audit = WATCH.provenance.audit()
    width = min(shutil.get_terminal_size().columns, _MOST_COLUMNS) if sys.stdout.isatty() else sys.maxsize
    is_reproduced = audit.is_current(_REPRODUCTION.as_posix()) and any(
        run.is_of_the_paper for run in WATCH.runs.values()
    )
    figures = set()
    for subfolder in ("", *WATCH.runs):
        for path in Path("figures", subfolder).glob("fig*.png"):
            if audit.is_current(path.as_posix()):
                figures.add(path.as_posix())
    for network, run in WATCH.runs.items():
        current = [stage for stage in run.stages if audit.is_current(f"results/{network}/{stage}.json")]
        if current and not (run.is_of_the_paper and is_reproduced and figures):
            stale = {Path(path).name for path in files_of(network) if not audit.is_current(path)}
            chapter = Chapter.load(network, replace(run, stages=current), without=stale)
            print(f"\n{as_text(chapter, width)}")
            if chapter.decision and (
                missing := [name for name in DECISION.needs_one_of if name in run.stages and name not in current]
            ):
                print(textwrap.fill(f"This leaves out {joined(missing)}, so a full run may decide otherwise.", width))
    if is_reproduced and figures:
        print(f"\n{conclusion(_REPRODUCTION, figures)}")
    if audit.is_current("results/report.html"):
        workbook = ", and its tables are in report.xlsx beside it" if audit.is_current("results/report.xlsx") else ""
        print(f"\nThe report is {folder / 'results/report.html'}{workbook}")
    else:
        print(f"\nThe results are in {folder / 'results'}. A run without targets also writes the report.")
