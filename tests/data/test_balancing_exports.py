"""Made-up values in the shapes of ENTSO-E's, Mimer's and eSett's exports on balancing."""

import pandas as pd
import pytest

from bessmm.data import import_files
from bessmm.errors import BessmmError

PLUS, MINUS = (f"{sign} Imbalance Price [EUR/MWh] - IPA|SE3" for sign in "+-")


def imbalance_export(plus, minus):
    period = "08.01.2024 00:00 - 08.01.2024 01:00"
    return f"Imbalance settlement period (CET/CEST),{PLUS},{MINUS}\n{period},{plus},{minus}\n"


def test_a_single_imbalance_price_needs_no_option(write):
    table, report = import_files(write(imbalance_export("-3.5", "-3.50")))
    assert table["imbalance"].to_dict() == {pd.Timestamp("2024-01-07 23:00Z"): -3.5}
    assert report.zone == "SE3"


@pytest.mark.parametrize("minus", [30, ""])
def test_two_imbalance_prices_need_a_choice(write, minus):
    with pytest.raises(BessmmError, match="line 2.*--column"):
        import_files(write(imbalance_export(20, minus)))


@pytest.mark.parametrize(
    ("columns", "expected"),
    [({PLUS: "imbalance"}, 20), ({MINUS: "imbalance"}, 30), ({PLUS: "skip"}, 30)],
)
def test_a_sign_tells_two_headers_apart(write, columns, expected):
    table, _ = import_files(write(imbalance_export(20, 30)), columns=columns)
    assert table["imbalance"].item() == expected


def test_mimers_prices_beside_activated_volumes_are_of_energy(write):
    text = (
        "Period;Elområde;mFRR Upp Volym SA (MW);mFRR Upp Pris;mFRR Ner Volym SA (MW);mFRR Ner Pris"
        "\n2026-01-08 00:00;SN3;5;81,250;0;-2,500\n"
    )
    table, _ = import_files(write(text))
    assert table.to_dict("list") == {"regulating_up": [81.25], "regulating_down": [-2.5]}


def test_negative_consumption_is_made_positive(write, noticed):
    text = "Date/Time UTC;MBA;Total [MWh]\n08.01.2026/00:00;SE3;-900\n"
    table, _ = import_files(write(text), columns={"Total [MWh]": "consumption"})
    assert table["consumption"].item() == 900 and noticed("input_read")


@pytest.mark.parametrize("columns", [{}, {"Date/Time SNT": "time"}])
@pytest.mark.parametrize("month", ["01", "07"])
def test_swedish_normal_time_has_no_summer_time(write, columns, month):
    text = f"Date/Time SNT;MBA;Imbalance price\n08.{month}.2026/01:00;SE3;40\n"
    table, _ = import_files(write(text), columns=columns)
    assert table["imbalance"].to_dict() == {pd.Timestamp(f"2026-{month}-08 00:00Z"): 40}


def test_finnish_cents_are_no_time_zone(write):
    table, _ = import_files(write("Hinnat snt/kWh\ntime EET;spot\n2026-07-08 03:00;4\n"))
    assert table["spot"].to_dict() == {pd.Timestamp("2026-07-08 00:00Z"): 40}


def test_half_an_hour_of_quarters_gives_no_other_quarters(write):
    text = "time,regulating_up\n2026-01-08T00:00Z,80\n2026-01-08T00:15Z,120\n"
    assert import_files(write(text), step_minutes=15)[0]["regulating_up"].tolist() == [80, 120]
