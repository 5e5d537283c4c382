"""Snakemake puts the interpreter's path into shell commands as it is, so one with a space would fail every job."""

import shlex
import sys
from typing import Any

from snakemake.script import PythonScript
from snakemake_interface_executor_plugins.executors.real import RealExecutor


def quote_interpreter() -> None:
    """In the command that runs a script, and in the one that starts Snakemake again on a cluster."""
    quoted = shlex.quote(sys.executable)
    if quoted == sys.executable:
        return
    run_script, job_command = PythonScript._execute_cmd, RealExecutor.format_job_exec

    def run_quoted(script: Any, command: str, **options: Any) -> Any:
        return run_script(script, command.replace("{py_exec} ", "{py_exec:q} "), **options)

    def command_quoted(executor: Any, job: Any) -> str:
        return job_command(executor, job).replace(f"{sys.executable} -m snakemake", f"{quoted} -m snakemake")

    PythonScript._execute_cmd = run_quoted
    RealExecutor.format_job_exec = command_quoted
