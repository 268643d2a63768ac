"""`fetch` against a loopback server that behaves as Energinet and Fingrid document, or worse."""

import doctest
import json
from datetime import date, timedelta
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest

from bessmm.clock import hours_of, midnight
from bessmm.data import fetch, import_files, retrying
from bessmm.data.services import fetching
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
FINLAND = {  # the mock gives each dataset's number as its value
    "fcr_n": 317,
    "fcr_n_volume": 316,
    "fcr_d_up": 318,
    "fcr_d_down": 283,
    "mfrr_up": 329,
    "mfrr_down": 330,
    "regulating_up": 244,
    "regulating_down": 106,
    "imbalance": 319,
    "consumption": 124,
}
REFUSAL = (400, {}, b"")
LATE_START = {"177": "2024-01-01T12:00:00Z"}  # leaves 11 hours of the day, on three pages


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


def fingrid_rows(dataset, start, end):
    """Newest first. The regulating prices are both hourly and by the quarter for a few days."""
    spans = [("3min" if dataset == "177" else "1h", start, end)]
    if dataset in ("244", "106", "319"):
        spans = [
            ("1h", start, min(end, "2025-03-07T00:00:00Z")),
            ("15min", max(start, "2025-03-04T00:00:00Z"), end),
        ]
    value = 49.987 if dataset == "177" else int(dataset)
    rows = []
    for step, first, last in spans:
        times = pd.date_range(first, last, freq=step).tz_localize(None)
        starts, ends = (
            np.datetime_as_string(stamps, "ms", "UTC").tolist()
            for stamps in (times.to_numpy(), (times + pd.Timedelta(step)).to_numpy())
        )
        rows += [
            {"datasetId": int(dataset), "startTime": since, "endTime": until, "value": value}
            for since, until in zip(starts, ends, strict=True)
        ]
    return sorted(rows, key=lambda row: row["startTime"], reverse=True)


def fingrid_reply(dataset, query, state):
    start = max(query["startTime"], state.begins.get(dataset, ""))
    rows = fingrid_rows(dataset, start, query["endTime"])
    size, page = min(int(query.get("pageSize", 10)), state.cap), int(query["page"])
    last = -(-len(rows) // size)
    if page > last > 0 and state.past_the_end == "refuses":
        return None
    if page > last > 0 and state.past_the_end == "repeats":
        page = last
    counts = {
        "none": {},
        "low": {"lastPage": min(last, 2)},
        "high": {"lastPage": last + 1},
        "total": {"total": len(rows)},
        "next": {"nextPage": page + 1 if page < last else None},
    }[state.counts]
    pagination = {"currentPage": page, "perPage": size} | counts
    return {"data": rows[(page - 1) * size : page * size], "pagination": pagination}


@pytest.fixture
def service(serve, waits, monkeypatch):
    """`faults` holds replies to give first, by dataset; None is a good reply.

    Fingrid's ways are set by `counts`, `cap` (rows a page), `past_the_end` and `begins`. It
    throttles by a clock that only the client's sleeps move on.
    """
    state = SimpleNamespace(asked=[], waits=waits, faults={}, free_at_s=0)
    state.counts, state.cap, state.past_the_end, state.begins = "low", 20_000, "empty", {}

    def answer(request):
        url = urlsplit(request.path)
        dataset, query = url.path.removesuffix("/data").split("/")[-1], dict(parse_qsl(url.query))
        state.asked.append((dataset, query.get("page")))
        if dataset.isdigit():
            if sum(state.waits) < state.free_at_s:
                return 429, {}, b""
            state.free_at_s = sum(state.waits) + 2
        if state.faults.get(dataset) and (fault := state.faults[dataset].pop(0)):
            return fault
        if request.headers["x-api-key"] != (KEY if dataset.isdigit() else None):
            return 401, {}, b""
        if dataset.isdigit():
            reply = fingrid_reply(dataset, query, state)
        else:
            reply = energinet_reply(dataset, query)
        return (200, {}, json.dumps(reply).encode()) if reply else REFUSAL

    serve(answer)
    monkeypatch.setenv("FINGRID_API_KEY", "")
    return state


@pytest.fixture
def frequency(service, tmp_path, monkeypatch):
    """Fetches one day, and gives the minutes that have a frequency. It has 481 rows at Fingrid."""
    monkeypatch.setenv("FINGRID_API_KEY", KEY)
    monkeypatch.setitem(fetching.PRICES, "DK2", fetching.PRICES["DK2"][:1])  # spot is enough
    service.cap = 100

    def minutes():
        fetch("DK2", "2024-01-01", "2024-01-01", tmp_path)
        return pd.read_csv(tmp_path / "frequency.csv")["frequency"].count()

    return minutes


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


def test_the_example_in_the_docstring_runs(service, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (example,) = doctest.DocTestFinder().find(fetch, globs={})
    assert not doctest.DocTestRunner().run(example).failed
    assert (tmp_path / "week" / "prices.csv").exists()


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


@pytest.mark.parametrize(("counts", "start"), [("none", "2025-09-01"), ("low", "2025-08-01")])
def test_months_of_frequency_come_whole(service, tmp_path, monkeypatch, said, counts, start):
    """The first is the example in the docs. The second needs three pages of 20,000 rows."""
    monkeypatch.setenv("FINGRID_API_KEY", KEY)
    service.counts = counts
    report = fetch("DK2", start, "2025-10-31", tmp_path)[tmp_path / "frequency.csv"]
    assert report.start == midnight(date.fromisoformat(start)) and report.gaps.empty
    assert "dataset 177: frequency for the Nordic grid, which DK2 is part of" in str(report)
    assert "429" not in " ".join(said)


@pytest.mark.parametrize(
    ("counts", "cap", "past_the_end", "calls"),
    [
        ("none", 100, "empty", 5),
        ("low", 100, "refuses", 5),
        ("high", 100, "empty", 5),
        ("none", 481, "empty", 2),  # a full last page
        ("high", 481, "refuses", 2),
        ("low", 481, "repeats", 2),
    ],
)
def test_pages_end_where_the_rows_do(service, frequency, said, counts, cap, past_the_end, calls):
    service.counts, service.cap, service.past_the_end = counts, cap, past_the_end
    assert frequency() == 1440 and "Page" not in " ".join(said)
    assert service.waits == [2] * calls


@pytest.mark.parametrize("past_the_end", ["empty", "refuses", "repeats"])
def test_a_dataset_may_begin_within_the_period(service, frequency, said, past_the_end):
    service.begins, service.past_the_end = LATE_START, past_the_end
    assert frequency() == 11 * 60
    assert ("taken as the end" in " ".join(said)) == (past_the_end != "empty")


def test_an_empty_page_after_a_full_one_is_not_passed_over(service, frequency, said):
    service.faults["177"] = [None, None, EMPTY]
    assert frequency() == 199 * 3
    assert "Page 3 of Fingrid's dataset 177 came back empty" in said[0]


@pytest.mark.parametrize(
    ("counts", "fault", "message"),
    [
        ("low", "empty", "came back empty"),
        ("total", "empty", "came back empty"),
        ("next", "empty", "came back empty"),
        ("none", "refusal", r"was refused \(status 400\)"),
        ("none", "repeat", "repeats an earlier one"),
    ],
)
def test_a_lost_page_is_an_error_and_is_asked_for_again(
    service, frequency, tmp_path, counts, fault, message
):
    newest = fingrid_rows("177", "2024-01-01T18:03:00Z", "2024-01-01T23:00:00Z")
    repeat = 200, {}, json.dumps({"data": newest}).encode()
    service.counts = counts
    service.faults["177"] = [None, {"empty": EMPTY, "refusal": REFUSAL, "repeat": repeat}[fault]]
    with pytest.raises(BessmmError, match=f"Page 2 of Fingrid's dataset 177 {message}"):
        frequency()
    assert not (tmp_path / "frequency.csv").exists()
    service.asked.clear()
    assert frequency() == 1440
    assert service.asked == [("177", page) for page in "2345"]


def test_replies_of_an_earlier_release_are_not_trusted(frequency, tmp_path):
    folder = tmp_path / ".fetch-DK2-2024-01-01-2024-01-01"
    folder.mkdir()
    newest = pd.DataFrame(fingrid_rows("177", "2024-01-01T22:00:00Z", "2024-01-01T23:00:00Z"))
    for name in ("177-page-1-of-1.csv", "177.csv"):
        newest.to_csv(folder / name, index=False)
    assert frequency() == 1440 and not folder.exists()


def test_finland_resumes_after_an_outage(service, tmp_path, monkeypatch, said):
    monkeypatch.setenv("FINGRID_API_KEY", KEY)
    service.cap = 70  # ends a page in mid-hour
    service.faults["177"] = [None, None] + [(503, {}, b"")] * retrying.ATTEMPTS
    with pytest.raises(BessmmError, match="dataset 177: the server answered 503"):
        fetch("FI", "2024-10-27", "2024-10-27", tmp_path)
    assert service.waits[-4:] == [2, 4, 8, 16] and not (tmp_path / "frequency.csv").exists()

    service.asked.clear()
    reports = fetch("FI", "2024-10-27", "2024-10-27", tmp_path)
    assert service.asked == [("177", str(page)) for page in range(3, 9)]
    assert all(report.gaps.empty for report in reports.values())
    prices, _ = import_files(tmp_path / "prices.csv")
    assert prices.index.equals(hours_of(date(2024, 10, 27)))
    assert prices.drop_duplicates().to_dict("records") == [FINLAND]
    assert import_files(tmp_path / "frequency.csv")[0]["frequency"].tolist() == [49.987] * 1500
    assert KEY not in " ".join(said)


def test_finland_does_not_wait_for_mfrr_or_imbalance(service, tmp_path, monkeypatch, said):
    monkeypatch.setenv("FINGRID_API_KEY", KEY)
    service.faults = {"319": [EMPTY], "330": [(404, {}, b"")]}
    report = fetch("FI", "2025-03-03", "2025-03-07", tmp_path)[tmp_path / "prices.csv"]
    assert FINLAND.keys() - report.columns == {"imbalance", "mfrr_down"} and report.gaps.empty
    assert all(f"dataset {number} is left out" in " ".join(said) for number in (319, 330))
    assert "Fingrid's dataset 329: mfrr_up for FI, by the dataset's number" in str(report)


def test_passing_faults_are_waited_out_visibly(service, tmp_path, said):
    service.faults["Elspotprices"] = [
        (429, {"Retry-After": 300}, b""),
        (200, {"Content-Length": 99}, b'{"rec'),
        (200, {}, b"<html>"),
    ]
    fetch("DK2", "2024-01-01", "2024-01-01", tmp_path)
    assert service.waits == [300, 4, 8] and "Waiting 300 s" in said[0]


def test_faults_of_every_kind_share_the_five_attempts(service, tmp_path):
    busy, broken = (429, {"Retry-After": "soon"}, b""), (200, {}, b"<html>")
    service.faults["Elspotprices"] = [busy, broken, (503, {}, b""), broken, broken]
    with pytest.raises(BessmmError, match="broke off or was garbled"):
        fetch("DK2", "2024-01-01", "2024-01-01", tmp_path)
    assert service.waits == [20, 4, 8, 16] and len(service.asked) == 5


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (EMPTY, "Elspotprices has no data"),
        ((429, {"Retry-After": 7200}, b""), "asked to wait 7,200 s"),
        ((404, {}, b""), "answered 404"),
        ((302, {"Location": "/elsewhere"}, b""), "answered 302"),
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
