from _job import job, paths

from isingrisk.plots.style import write_drawing
from isingrisk.storage import ResultFiles

inputs, given = paths(job.input), job.params
folders = dict.fromkeys(path.parent for path in inputs)
sources = [ResultFiles.read(folder, [path.name for path in inputs if path.parent == folder]) for folder in folders]
write_drawing(given.figures, given.pages, given.empty, sources, paths(job.output)[0].parent, given.dpi, given.caveat)
