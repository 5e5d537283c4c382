"""Load the inputs of a stage's job, and save its outputs."""

from pathlib import Path

from _job import job, param, paths

from isingrisk.network.loading import load_network
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.settings import Settings
from isingrisk.storage import Outputs, ResultFiles

_FOLDER = Path(job.input.network).parent


def load() -> Analysis:
    """The inputs under `given` are the user's own files, which the step reads for itself."""
    ours = [file for file in job.input if file != job.input.network and file not in job.input.get("given", ())]
    names = [path.relative_to(_FOLDER).as_posix() for path in paths(ours)]
    files = ResultFiles.read(_FOLDER, names)
    return Analysis(load_network(job.input.network), param("settings", Settings), job.threads, files)


def save(outputs: Outputs) -> None:
    ResultFiles(outputs).write(_FOLDER)
