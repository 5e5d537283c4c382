from _job import job, paths

from isingrisk.plots.draw import draw

sources = list(dict.fromkeys(path.parent for path in paths(job.input)))
target = paths(job.output)[0].parent
draw(job.params.figures, job.params.pages, sources, target, job.params.dpi, job.params.caveat)
