"""Tables of claims, in the forms that papers and people give them."""

import pytest
from openpyxl import Workbook

from feederbench import InputError
from feederbench.config.claim_table import read_claim_table

UNITS = [("13", 801.7, None), ("30", 1053.6, None)]
FORMS = {
    "ours": "label,sites,claimed_loss_kw\nGA,13:801.7 30:1053.6,72.79",
    "a title and a note": "Table 3\n\nMethod,DG,Ploss (kW)\nGA,13:801.7; 30:1053.6,72.79*\nNote",
    "decimal commas": "label;sites;Power loss (kW)\nGA;13:801,7 30:1053,6;72,79",
    "the same in quotes": 'label,sites,loss\nGA,"13:801,7 30:1053,6","72,79"',
    "commas between": 'label,sites,loss\nGA,"13:801.7,30:1053.6",72.79',
    "thousands": 'label,sites,loss\nGA,"13:801.7, 30:1,053.6",72.79',
    "runs.csv": "method,sites,loss_kw\nGA,13=801.7kW 30=1053.6kW,72.79",
    "units in the cells": "label\tsites\tloss\nGA\t13: 0.8017 MW 30: 1.0536 MW\t0.07279 MW",
    "size (bus)": "Algorithm,DG size in MW (bus),Loss (kW)\nGA,0.8017 (13) 1.0536 (30),72.79",
    "bus (size)": "Algorithm,DG location (size),Loss (kW)\nGA,13 (801.7) 30 (1053.6),72.79",
    "two columns": 'Method,DG bus,DG size (MW),Loss\nGA,"13, 30","0.8017, 1.0536",72.79',
    "a row for each unit": "Method,Bus,Size (kW),Loss\nGA,13,801.7,72.79\n,30,1053.6,",
    "a column for each method": "Item,GA\nDG,13:801.7 30:1053.6\nLoss (kW),72.79\nLoss (%),64",
}


def read(folder, text):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    return read_claim_table(folder / "t.csv")


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_row(tmp_path, form):
    (row,) = read(tmp_path, FORMS[form])
    assert (row.label, row.open) == ("GA", None)
    assert [(bus, round(size, 6), pf) for bus, size, pf in row.sites] == UNITS
    assert row.figures["claimed_loss_kw"] == pytest.approx((72.79, 0.005))


def test_a_workbook_with_banks_and_power_factors(tmp_path):
    book = Workbook()
    book.active.append(["label", "open", "sites", "p.f.", "Capacitors (Mvar)", "Vmin", "Loss"])
    book.active.append([1, 7, "6:900 8:100:0.7", 0.9, "30:1.05", 0.95, 140])
    book.save(tmp_path / "t.xlsx")
    (row,) = read_claim_table(tmp_path / "t.xlsx")
    assert (row.label, row.open, row.capacitors) == ("1", "7", [("30", 1050, None)])
    assert row.sites == [("6", 900, 0.9), ("8", 100, 0.7)]
    assert row.figures == {"claimed_loss_kw": (140, 0.5), "claimed_vmin_pu": (0.95, 0.005)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("label,loss\nGA,72", "no column holds a plan"),
        ("label,sites\nGA,13 30", "row 2, column sites: .* BUS:kW"),
        ("label,sites\nGA,800 (13)", "BUS:kW"),
        ("label,sites\nGA,13:800:1.2", "power factor"),
        ("label,DG (MVA)\nGA,13:0.8", "is in mva"),
        ("label,open,loss\nGA,7,9,14,139.5", "more cells than headings"),
        ("label,open,Loss,Power loss\nGA,7,202,139", "may each be claimed_loss_kw"),
        ("label,Bus,Size\nGA,13 30,800", "one size for each bus"),
        ("label,open,loss\nGA,7,about 139", "not a number"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
