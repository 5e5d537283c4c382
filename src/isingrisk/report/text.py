"""A network's decision and its main findings as plain text, for the terminal."""

import textwrap
from itertools import zip_longest

from isingrisk.report.chapter import Chapter, by_scope
from isingrisk.stages import topics
from isingrisk.stages.decision import Decision, display
from isingrisk.stages.declaration import Table

_DETAIL_WIDTH = 20  # No column is made wider than this for its details.
_GAP = "  "


def as_text(chapter: Chapter, width: int) -> str:
    decision = chapter.decision
    opening = display.headline(decision) if decision else chapter.assumed
    lines = [textwrap.fill(f"{chapter.name}: {opening}", width, subsequent_indent="    ")]
    findings = [finding for finding in chapter.findings if finding.headline]
    lines += _labelled([(each.label, each.text) for each in findings if each.topic == topics.CAUTION], width)
    if decision:
        lines += _decision(decision, width)
    others = [finding for finding in findings if finding.topic != topics.CAUTION]
    for scope, group in by_scope(others, chapter.own_heading and f"{chapter.own_heading} ({chapter.assumed})"):
        lines += [""] if decision or scope else []
        lines += [textwrap.fill(f"{scope}:", width, subsequent_indent="    ")] if scope else []
        lines += _labelled([(finding.label, finding.text) for finding in group], width)
    return "\n".join(lines)


def _decision(decision: Decision, width: int) -> list[str]:
    """The table's last column, on how sure each option is, would make it too wide. It follows as lines of text."""
    header, rows = display.options_table(decision)
    lines = ["", *_table(Table(header[:-1], [row[:-1] for row in rows]))]
    if recipients := display.recipients_tables(decision):
        first, rest = recipients
        lines += ["", *_table(first), *([f"{_GAP}and {len(rest.rows):,} more"] if rest.rows else [])]
    labelled = [
        (name.text, f"{certainty.text}. {certainty.detail}".strip())
        for option, (name, *_, certainty) in zip(decision.options, rows)
        if option.guarantee or certainty.detail
    ]
    labelled += display.premises(decision).items()
    if notes := display.footnotes(decision):
        labelled.append(("Notes", " ".join(notes)))
    return [*lines, "", *_labelled(labelled, width)]


def _labelled(pairs: list[tuple[str, str]], width: int) -> list[str]:
    indent = 4 + max((len(label) for label, _ in pairs), default=0)
    return [
        textwrap.fill(text, width, initial_indent=f"{_GAP}{label}".ljust(indent), subsequent_indent=" " * indent)
        for label, text in pairs
    ]


def _table(table: Table) -> list[str]:
    """A cell's detail is wrapped under its text."""
    rows = [table.header, *table.rows]
    widths = []
    for column in zip(*rows):
        detail_width = min(max(len(cell.detail) for cell in column), _DETAIL_WIDTH)
        widths.append(max(detail_width, *(len(cell.text) for cell in column), 1))
    lines = []
    for row in rows:
        wrapped = [[cell.text, *textwrap.wrap(cell.detail, most)] for cell, most in zip(row, widths)]
        for texts in zip_longest(*wrapped, fillvalue=""):
            lines.append("".join(_GAP + text.ljust(most) for text, most in zip(texts, widths)).rstrip())
    return lines
