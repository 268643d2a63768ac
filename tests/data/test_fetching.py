"""`fetch` against a loopback server that behaves as Energinet and Fingrid document."""

import json
from datetime import date, timedelta
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest

from bessmm.clock import hours_of
from bessmm.data import fetch, import_files
from bessmm.data.services import clients
from bessmm.errors import BessmmError

KEY = "a-made-up-key"
ENERGINET = {  # first and last stamp, step, and the fields of a row
    "Elspotprices": ("2015", "2025-09-30 21:00", "h", {"SpotPriceEUR": 10}),
    "DayAheadPrices": ("2025-09-30 22:00", "2099", "15min", {"DayAheadPriceEUR": 20}),
    "FcrReservesDK2": ("2015", "2023-06-20", "h", {"FCR_N_PriceEUR": 30}),
    "FcrNdDK2": (
        "2021-11-10",
        "2099",
        "h",
        {"ProductName": "FCR-N", "AuctionType": "Total", "PriceTotalEUR": 40},
    ),
    "RegulatingBalancePowerdata": (
        "2015",
        "2025-03-04 11:00",
        "h",
        {"BalancingPowerPriceUpEUR": 50},
    ),
    "ImbalancePrice": (
        "2025-03-04 11:15",
        "2099",
        "15min",
        {"mFRRMarginalPriceUpEUR": 60, "ImbalancePriceEUR": 65},
    ),
    "MfrrCapacityMarket": (
        "2023-06-21",
        "2099",
        "h",
        {"PriceArea": "DK2", "UpProcuredMW": 300, "UpPriceEUR": 70, "DownPriceEUR": 0},
    ),
    "ProductionConsumptionSettlement": ("2015", "2099", "h", {"GrossConsumptionMWh": 1500}),
}
EMPTY = (200, {}, b'{"records": [], "data": [], "pagination": {"lastPage": 0}}')


def energinet_reply(dataset, query):
    assert (query["timezone"], query["limit"]) == ("UTC", "0")
    assert ("filter" in query) == (dataset != "FcrReservesDK2")
    first, last, step, fields = ENERGINET[dataset]
    times = pd.date_range(query["start"], query["end"], freq=step, inclusive="left")
    if dataset == "FcrNdDK2" and query["start"] < "2022":
        fields = fields | {"PriceTotalEUR": None}
    stamp = "HourUTC" if step == "h" and dataset != "MfrrCapacityMarket" else "TimeUTC"
    times = times[(times >= first) & (times <= last)][::-1]
    records = [{stamp: time.isoformat(), **fields} for time in times]
    if dataset == "FcrNdDK2":
        auctions = {"D-1 early": 38, "D-1 late": 44}.items()
        records += [
            r | {"AuctionType": k, "PriceTotalEUR": v} for r in records for k, v in auctions
        ]
    if dataset == "DayAheadPrices":
        for record, time in zip(records, times, strict=True):
            record["DayAheadPriceEUR"] += {0: -3, 15: -1, 30: 1, 45: 3}[time.minute]
    return {"records": records}


def fingrid_reply(dataset, query):
    step = pd.Timedelta({"177": "3min", "244": "15min"}.get(dataset, "1h"))
    rows = [
        {
            "datasetId": int(dataset),
            "startTime": f"{time:%Y-%m-%dT%H:%M:%S}.000Z",
            "endTime": f"{time + step:%Y-%m-%dT%H:%M:%S}.000Z",
            "value": 49.987 if dataset == "177" else int(dataset),
        }
        for time in pd.date_range(query["startTime"], query["endTime"], freq=step)
    ]
    size, page = int(query["pageSize"]), int(query["page"])
    pagination = {"total": len(rows), "lastPage": -(-len(rows) // size), "perPage": size}
    return {"data": rows[(page - 1) * size : page * size], "pagination": pagination}


@pytest.fixture
def service(serve, monkeypatch):
    """`faults` holds replies to give first, by dataset; None is a good reply."""
    state = SimpleNamespace(asked=[], waits=[], faults={})

    def answer(request):
        url = urlsplit(request.path)
        dataset, query = url.path.removesuffix("/data").split("/")[-1], dict(parse_qsl(url.query))
        state.asked.append((dataset, query.get("page")))
        if state.faults.get(dataset) and (fault := state.faults[dataset].pop(0)):
            return fault
        if request.headers["x-api-key"] != (KEY if dataset.isdigit() else None):
            return 401, {}, b""
        reply = fingrid_reply if dataset.isdigit() else energinet_reply
        return 200, {}, json.dumps(reply(dataset, query)).encode()

    serve(answer)
    monkeypatch.setenv("FINGRID_API_KEY", "")
    monkeypatch.setattr(clients, "time", SimpleNamespace(sleep=state.waits.append))
    return state


@pytest.mark.parametrize(
    ("start", "end", "name", "hours_by_value"),
    [
        ("2025-09-30", "2025-10-01", "spot", {10: 24, 20: 24}),
        ("2025-03-04", "2025-03-05", "regulating_up", {50: 13, 60: 35}),
        ("2021-11-09", "2021-11-10", "fcr_n", {30: 48}),
        ("2023-06-25", "2023-06-25", "fcr_n", {40: 24}),
    ],
)
def test_retired_datasets_join_their_successors(
    service, tmp_path, said, start, end, name, hours_by_value
):
    fetch("dk2", start, end, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["prices.csv"]
    assert "frequency was not fetched" in said[-1]
    prices, _ = import_files(tmp_path / "prices.csv")
    assert prices[name].value_counts().to_dict() == hours_by_value


def test_balancing_prices_and_quarter_hours(service, tmp_path):
    def fetched(**options):
        report = fetch("DK2", "2025-10-26", "2025-10-26", tmp_path, **options)
        assert report[tmp_path / "prices.csv"].gaps.empty
        return pd.read_csv(tmp_path / "prices.csv", index_col="time")

    hours, quarters = fetched(), fetched(step_minutes=15)
    expected = {"fcr_n": 40, "mfrr_up": 70, "mfrr_down": 0, "regulating_up": 60, "imbalance": 65}
    assert hours.drop_duplicates().to_dict("records") == [
        expected | {"spot": 20, "consumption": 1500}
    ]
    assert len(hours) == 25 and quarters.pop("spot").tolist() == [17, 19, 21, 23] * 25
    assert quarters.drop_duplicates().to_dict("records") == [expected | {"consumption": 1500}]


@pytest.mark.parametrize(("auction", "price_eur"), [("early", 38), ("late", 44), ("total", 40)])
def test_an_auction_is_never_filled_with_totals(service, tmp_path, said, auction, price_eur):
    fetch("DK2", "2023-06-10", "2023-06-10", tmp_path, auction=auction)
    assert set(pd.read_csv(tmp_path / "prices.csv")["fcr_n"]) == {price_eur}
    assert (("FcrReservesDK2", None) in service.asked) == (auction == "total")
    assert ("mean of the early and the late" in " ".join(said)) == (auction == "total")
    assert "MfrrCapacityMarket is left out" in " ".join(said)  # it began later that month


@pytest.mark.parametrize(("zone", "day"), [("FI", "2025-01-01"), ("DK2", "2020-01-01")])
def test_an_auction_that_is_not_published_is_refused(service, tmp_path, zone, day):
    with pytest.raises(BessmmError, match="Only DK2 has a price for each FCR auction"):
        fetch(zone, day, day, tmp_path, auction="late")
    assert not service.asked


def test_the_other_prices_do_not_wait_for_mfrr(service, tmp_path, said):
    service.faults["MfrrCapacityMarket"] = [(404, {}, b"")]
    report = fetch("DK2", "2024-01-01", "2024-01-01", tmp_path)[tmp_path / "prices.csv"]
    assert "mfrr_up" not in report.columns and "MfrrCapacityMarket is left out" in said[0]


def test_fingrid_pages_and_resumes(service, tmp_path, monkeypatch, said):
    monkeypatch.setenv("FINGRID_API_KEY", KEY)
    monkeypatch.setattr(clients, "FINGRID_PAGE_ROWS", 70)  # ends a page in mid-hour
    service.faults["177"] = [None, None] + [(503, {}, b"")] * clients.ATTEMPTS
    with pytest.raises(BessmmError, match="in 5 attempts: the server answered 503"):
        fetch("FI", "2024-10-27", "2024-10-27", tmp_path)
    assert service.waits == [1, 2, 4, 8] and not (tmp_path / "frequency.csv").exists()

    service.asked.clear()
    reports = fetch("FI", "2024-10-27", "2024-10-27", tmp_path)
    assert service.asked == [("177", str(page)) for page in range(3, 9)]
    assert all(report.gaps.empty for report in reports.values())
    prices, _ = import_files(tmp_path / "prices.csv")
    assert prices.index.equals(hours_of(date(2024, 10, 27)))
    assert prices.drop_duplicates().values.tolist() == [[317, 318, 283, 244, 106, 124, 316]]
    assert import_files(tmp_path / "frequency.csv")[0]["frequency"].tolist() == [49.987] * 1500
    assert KEY not in " ".join(said)


def test_passing_faults_are_waited_out_visibly(service, tmp_path, said):
    service.faults["Elspotprices"] = [
        (429, {"Retry-After": 300}, b""),
        (200, {"Content-Length": 99}, b'{"rec'),
        (200, {}, b"<html>"),
    ]
    fetch("DK2", "2024-01-01", "2024-01-01", tmp_path)
    assert service.waits == [300, 2, 4] and "Waiting 300 s" in said[0]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (EMPTY, "Elspotprices has no data"),
        ((429, {"Retry-After": 7200}, b""), "asked to wait 7,200 s"),
        ((404, {}, b""), "answered 404"),
        ((200, {}, b"[]"), "without a list of 'records'"),
    ],
)
def test_lasting_faults_stop_at_once(service, tmp_path, fault, message):
    service.faults["Elspotprices"] = [fault]
    with pytest.raises(BessmmError, match=message):
        fetch("DK2", "2024-01-01", "2024-01-01", tmp_path)
    assert not service.waits and not list(tmp_path.iterdir())


def test_recent_consumption_may_be_unpublished(service, tmp_path, said):
    service.faults["ProductionConsumptionSettlement"] = [EMPTY]
    day = date.today() - timedelta(3)
    assert "consumption" not in fetch("DK2", day, day, tmp_path)[tmp_path / "prices.csv"].columns
    assert any("days late" in notice for notice in said)


@pytest.mark.parametrize("key", ["", "secret", "secret\nmore"])
def test_a_bad_key_is_named_but_never_shown(service, tmp_path, monkeypatch, key):
    monkeypatch.setenv("FINGRID_API_KEY", key)
    with pytest.raises(BessmmError, match="FINGRID_API_KEY") as error:
        fetch("FI", "2024-01-01", "2024-01-01", tmp_path)
    assert "secret" not in str(error.value)
