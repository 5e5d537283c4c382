"""Banks' files in the shapes that people have. bank_inputs/ has a made-up one of each, with the right result."""

import re
import shutil
from pathlib import Path

import pytest

from isingrisk import InputError
from isingrisk.cli import main
from isingrisk.runner.config import load_config
from isingrisk.runner.preflight import preflight

FOLDER = Path(__file__).parent / "bank_inputs"
TREES = ("Alder Bank", "Birch Bank", "Cedar Bank")
PLAIN = {"names": TREES, "equity": 230, "exposures": 120}
FULL = PLAIN | {"total_assets": 4400}
# For each folder: any question that it gets, and what it gives at once or when the advice is followed.
CASES = {
    "assets-banks-across": (None, FULL | {"held": [1600, 1200, 640]}),
    "assets-two-row-header": (r"(?s)1 \| Bank Name \| homes.*2 \|  \| Accounts \| Balance", None),
    "bare-assets-liabilities": ("add up alike", {"equity": 24.5, "exposures": 13}),
    "cert-and-name": (None, {"equity": 230, "exposures": 120}),
    "code-columns-as-banks": (None, PLAIN),
    "comma-header-spaced-rows": ("header is separated by commas, and the rows by spaces", None),
    "correlation-extra-asset": (None, FULL),
    "correlation-triangle": (None, FULL),
    "country-as-name": (None, FULL),
    "guess-date-as-holder": ("holder: fund ticker", {"names": ("ALD", "BIR", "CED", "FND.A"), "holdings": 0.5}),
    "long-name-spelt-twice": ("one LEI has two names, 'Birch Bank' and 'Birch Bank AG'", None),
    "long-several-amounts": (
        "Which column is the amount",
        FULL | {"blanks": ["Total_Amount", "Common tier1 equity capital"]},
    ),
    "market-volume-scale": (None, {"doubt": "50,390 times for bonds"}),
    "scenario-columns-overridden": (None, {"notice": "'scenario_name' is not used"}),
    "scenario-percent-falls": ("falls in percent", FULL),
    "shock-as-fall": (None, {"doubt": 'a fall of 93%. A fall of 7% is written 0.93 or "-7%"'}),
    "shock-minus-percent": (None, {"shock": {"homes": 0.93}}),
    "subtotals-negative": ("STATE LENDERS.*MUTUAL LENDERS.*ALL LICENSED", {"equity": 218.8}),
    "total-prefix": (None, FULL | {"interbank_assets": 120, "interbank_liabilities": 120}),
    "unit-rs-in-crores": (None, PLAIN | {"unit": "INR crore"}),
    "bankfocus": (None, FULL | {"unit": "USD k"}),
    "banks-in-columns": (None, FULL),
    "derived-contradiction": (None, FULL | {"notice": "loans of Birch Bank .* exceed interbank_liabilities"}),
    "equity-class": ("could each be the equity", FULL),
    "guess-empty-column": ("holder: reporter, issuer: partner, amount: value", {"names": ("AA", "BB", "CC", "DD")}),
    "header-from-data-row": (None, PLAIN),
    "lei-and-name": (None, FULL),
    "long-balance-sheet": (None, FULL),
    "matrix-transposed": ("matrix_rows: borrowers", {"interbank_assets": 130, "first loan": 70}),
    "minority-interests": (None, FULL | {"notice": "not assets less liabilities"}),
    "percent-hint": ("percent: Ownership", {"holdings": 0.89}),
    "ratio-and-rwa": (None, FULL),
    "ratio-beats-amount": (None, FULL | {"equity": 250}),
    "ratio-in-brackets": (None, FULL),
    "ratio-mapped": (None, FULL),
    "sdmx-action": (None, {"names": ("AA: Ardia", "BB: Borland", "CC: Carpia"), "holdings": 0.9}),
    "sector-row": (None, FULL | {"notice": "'Banking sector' is the sum"}),
    "short-name": ("Did you mean 'Birchwood Group', which has no loans", {"exposures": 25}),
    "similar-outsider": ("Savings Bank Olten", {"exposures": 120, "interbank_assets": 125}),
    "singular-headers": (None, FULL | {"interbank_assets": 1100, "interbank_liabilities": 600}),
    "spaced-banks": (None, {"equity": 230, "total_assets": 4400}),
    "stata": (None, FULL),
    "total-intermediate": ("may be a total", {"names": ("Farms", "Mines", "Mills")}),
    "unit-plural": (None, PLAIN | {"unit": "million"}),
    "units-bn-m": (None, FULL | {"unit": "EUR m"}),
    "units-currency": ("the units differ.*SEK m.*EUR m", None),
    "units-glued": (None, {"equity": 2.3, "exposures": 0.12, "unit": "EUR bn"}),
    "units-mil": (None, {"equity": 2.3, "exposures": 0.12, "unit": "USD bn"}),
    "units-row": (None, FULL | {"unit": "EUR m"}),
    "units-th": (None, {"equity": 230_000, "exposures": 120_000, "unit": "EUR k"}),
}


@pytest.mark.parametrize("case", sorted(path.name for path in FOLDER.iterdir()))
def test_each_case(case, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FOLDER / case, tmp_path / "case"))
    question, expected = CASES[case]
    configs = ["isingrisk.yaml"]
    if question:
        with pytest.raises(InputError, match=question) as caught:
            preflight(load_config(configs))
        advice = re.search(r"^    (\w+: .*)|`(matrix_rows: \w+)`", str(caught.value), re.MULTILINE)
        assert len(str(caught.value).splitlines()) <= 20
        if expected is None:
            assert not advice or "___" in advice[0]
            return
        line = advice[1] or advice[2]
        for answer in expected.get("blanks", []):
            line = line.replace("___", answer, 1)
        line = f"scenarios: {{{line}}}" if line.startswith("table") else line
        Path("more.yaml").write_text(f"networks:\n  case:\n    {line}\n")
        configs.append("more.yaml")
    work = preflight(load_config(configs))["case"]
    assert len(work.doubts) == ("doubt" in expected)
    for key, value in expected.items():
        if key == "doubt":
            assert value in work.doubts[0]
        elif key == "shock":
            assert work.network.assumptions.shock == value
        elif key == "held":
            assert work.network.assets.income().tolist() == pytest.approx(value)
        elif key == "blanks":
            continue
        elif key == "notice":
            assert len(work.notes) == 1 and re.search(value, work.notes[0])
        elif key == "first loan":
            assert work.network.exposures[0, 1] == value
        elif key in ("names", "unit"):
            assert getattr(work.network, key) == value
        else:
            assert getattr(work.network, key).sum() == pytest.approx(value)


def test_check_shows_each_quantity_with_its_header_unit_and_total(monkeypatch, capsys):
    monkeypatch.chdir(FOLDER / "units-bn-m")
    main(["check"])
    rows = [re.split(r" {2,}", line.strip()) for line in capsys.readouterr().out.splitlines()]
    assert ["total_assets", "banks.csv", "Total assets (EUR bn)", "EUR bn", "4,400"] in rows
    assert ["loans", "loans.csv", "amount", "not stated", "120"] in rows
