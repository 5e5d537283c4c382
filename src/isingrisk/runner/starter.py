"""The files that `isingrisk init` writes: an example as it is shipped, or the banks' example as one workbook."""

import csv
import io
import re

from isingrisk.paths import ROOT
from isingrisk.runner.discovery import CONFIG

_BANKS = ROOT / "examples/banks"
_WORKBOOK = "banks.xlsx"
_BANK = "The bank, spelt as on the sheet banks."
_ASSET = "The asset, spelt as on the sheet assets."
_MONEY = "In the config's unit."
_RATE = "The loss in this year, in percent of the holding. Add, rename or delete years as you need."
_PRICE = (
    "The change in the price of this asset, or of all that the pattern matches: -7% or 0.93 for a fall of 7 %. "
    "Give a column to each asset that moves."
)
# For each sheet, the note on each column. A column that the example lacks is added, and left empty.
_NOTES = {
    "banks": {
        "Bank": "Needed. One row for each bank, with no totals. Replace the example's rows on each sheet that you use.",
        "Group": "Optional. Any label, by which the figures colour and sort the banks.",
        "Total assets": f"Needed for a limit on leverage, and used to check the other figures. {_MONEY}",
        "RWA": f"Risk-weighted assets. Needed for min_capital_ratio. {_MONEY}",
        "CET1": f"Needed. The capital that absorbs losses, as an amount and not a ratio. {_MONEY}",
        "Interbank assets": f"Optional. All that it has lent to banks. Needed for reconstruct. {_MONEY}",
        "Interbank liabilities": f"Optional. All that it has borrowed from banks. Needed for reconstruct. {_MONEY}",
    },
    "loans": {
        "lender": f"{_BANK} It loses if the borrower fails. With no loans to give, delete exposures from the config.",
        "borrower": f"{_BANK} One row for each pair.",
        "amount": f"What the borrower owes the lender. {_MONEY}",
    },
    "assets": {
        "bank": _BANK,
        "asset": "A class of assets, under any name. The config's shock and scenarios move its price by that name.",
        "amount": f"What the bank holds of it, before any shock. {_MONEY}",
    },
    "markets": {
        "asset": f"{_ASSET} Only those listed here can be sold. This sheet is used only with fire_sales.",
        "daily_volume": f"What the whole market trades in a day. {_MONEY}",
        "daily_volatility": "The standard deviation of the price's daily change, as a share: 0.004 for 0.4 %.",
    },
    "loss_rates": {
        "bank": f"{_BANK} This sheet is used only with loss_rates.",
        "asset": _ASSET,
        **dict.fromkeys(("2027 (%)", "2028 (%)", "2029 (%)"), _RATE),
    },
    "projections": {
        "bank": f"{_BANK} This sheet is used only with projections.",
        "year": "One row for each bank and year.",
        "income": f"That year's income before losses. {_MONEY}",
        "stressed_rwa": f"The risk-weighted assets at the end of that year. {_MONEY}",
    },
    "scenarios": {
        "scenario": "A name for each case. This sheet is used only if the config's scenarios name it as their table.",
        "probability": "Optional. Shares that add up to 1. Without this column, the rows are equally likely.",
        **dict.fromkeys(("property_*", "corporate_loans"), _PRICE),
        "loss_given_default": "Optional. The share of a loan that is lost on default. A blank takes the config's.",
    },
}
_SPARE_WIDTH = 3  # In characters. It leaves room for bold type and for the mark of a note.
_NOTE_SIZE = {"width": 300, "height": 100}  # In pixels. It holds the longest note.


def example_files(banks: bool) -> dict[str, bytes]:
    folder = _BANKS if banks else ROOT / "examples"
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir()) if path.is_file()}


def workbook_files() -> dict[str, bytes]:
    """The workbook, and the example's config with a sheet in place of each file."""
    config = (_BANKS / CONFIG).read_text(encoding="utf-8")
    config = re.sub(r"(?<=: )(\w+)\.csv", rf"{{path: {_WORKBOOK}, sheet: \1}}", config)
    config = re.sub(r"(\w+)\.csv", r"the sheet \1", config)
    return {_WORKBOOK: _workbook(), CONFIG: config.encode()}


def _workbook() -> bytes:
    import xlsxwriter

    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True, "strings_to_numbers": True}) as workbook:
        bold = workbook.add_format({"bold": True, "bottom": 1})
        for title, notes in _NOTES.items():
            rows = list(csv.DictReader((_BANKS / f"{title}.csv").read_text(encoding="utf-8").splitlines()))
            sheet = workbook.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for at, (header, note) in enumerate(notes.items()):
                cells = [row.get(header, "") for row in rows]
                sheet.write_string(0, at, header, bold)
                sheet.write_comment(0, at, note, _NOTE_SIZE)
                sheet.write_column(1, at, cells)
                sheet.set_column(at, at, max(map(len, [header, *cells])) + _SPARE_WIDTH)
    return stream.getvalue()
