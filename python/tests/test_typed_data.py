"""A column's type, labels and index reach the model from every format."""

import datetime
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

import neural_moments as nm

Y = np.random.default_rng(0).normal(size=40).round(4)
PANEL = """
parameters { s ~ uniform(0.1, 2) }
panel id, when
given x, flag
step { y ~ normal(0.5 * y[-1] + x + flag, s) }
observe y
"""


def read(data, model="ma2", **options):
    return nm.statistics(model, data, quiet=True, **options)


def labels(data, **options):
    sets = nm.estimate("normal", data, method="exact", check_fit=False, quiet=True, **options).to_dict()[
        "sets"
    ]
    return [(own["set"], own["first"], own["last"]) for own in sets]


def forms(frame):
    frame.to_csv("t.csv", index=False)
    frame.to_excel("t.xlsx", index=False, engine="openpyxl")
    frame.to_stata("t.dta", write_index=False, version=118)
    frame.to_parquet("t.parquet", index=False)
    return ["t.csv", "t.xlsx", "t.dta", "t.parquet", frame, pl.from_pandas(frame)]


@pytest.mark.parametrize("seed", range(25))
def test_one_table_gives_the_same_statistics_in_every_format(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    units, periods = 4, 12
    ids = pick(["b", "a", "Köln", "東京"], ["1.1", "1.10", "1.2", "1.20"], [7, 3, 10**9, 12])
    dates = pd.date_range(pick("1948-03-01", "2021-12-25"), periods=periods, freq=pick("D", "h", "QS"))
    times = pick(dates.as_unit(pick("ms", "us", "ns")), range(1990, 2002), dates.strftime("%Y-%m-%d %H:%M"))
    # Thousandths could be taken for thousands, if they were printed and read again.
    values = (rng.normal(size=(2, units * periods)) * 10.0 ** rng.integers(3)).round(pick(0, 3, 8))
    frame = pd.DataFrame(
        {
            "id": np.repeat(ids, periods),
            "when": np.tile(times, units),
            "x": values[0],
            "flag": rng.random(units * periods) < 0.5,
            "y": np.where(np.arange(units * periods) == pick(5, -1), np.nan, values[1]),
            "region": pd.Categorical(["north"] * (units * periods)),
            "spare": rng.random(units * periods),
        }
    )
    elsewhere = frame.assign(region=pd.Categorical(["south"] * len(frame)), y=0.5)
    table = pd.concat([elsewhere, frame]).astype({"region": "category"})
    table = table.iloc[:: pick(1, -1)][rng.permutation(table.columns)].reset_index(drop=True)
    Path("m.snm").write_text(PANEL)
    plain = frame.assign(id=np.repeat(range(units), periods), when=np.tile(range(periods), units))
    expected = read(plain[["id", "when", "x", "flag", "y"]].astype(float), "m.snm", missing="keep")
    found = [read(form, "m.snm", missing="keep", where="region=north") for form in forms(table)]
    assert all(own == found[0] for own in found)
    # The units may come in another order, which rounds sums differently.
    assert found[0] == pytest.approx(expected, rel=1e-2, abs=1e-2)


DAYS = pd.date_range("1960-01-01", periods=40)
INDEXES = [
    *((DAYS.as_unit(unit), "1960-01-01", "1960-02-09") for unit in ("ns", "us", "ms")),
    (pd.period_range("1961", periods=40, freq="Y"), "1961", "2000"),
    (pd.period_range("1965Q2", periods=40, freq="Q"), "1965Q2", "1975Q1"),
    (pd.period_range("1969-11", periods=40, freq="M"), "1969-11", "1973-02"),
    (pd.period_range("2024-01-03", periods=40, freq="W"), "2024-01-01", "2024-09-30"),
    (pd.period_range("2024-01-03", periods=40, freq="W-FRI"), "2023-12-30", "2024-09-28"),
    (pd.period_range("2024-01-03", periods=40, freq="h"), "2024-01-03", "2024-01-04 15:00:00"),
    (pd.RangeIndex(1960, 2000, name="year"), "1960", "1999"),
    (pd.RangeIndex(1960, 2000), "1960", "1999"),
]


@pytest.mark.parametrize(("index", "first", "last"), INDEXES)
def test_an_index_orders_and_names_the_rows_of_a_frame_and_of_its_parquet(index, first, last):
    frame = pd.DataFrame({"price": Y}, index)[::-1]
    frame.to_parquet("t.parquet")
    for data in (frame, "t.parquet"):
        assert read(data) == read(Y)
        assert labels(data, window=40) == [(None, first, last)]


def test_a_zone_keeps_its_days_and_the_order_of_a_repeated_hour():
    days = pd.date_range("2021-10-01", periods=40, tz="Europe/Paris")
    hours = pd.date_range("2021-10-30 12:00", periods=40, freq="h", tz="Europe/Paris")
    for form in (pd.DataFrame, lambda columns: pl.from_pandas(pd.DataFrame(columns))):
        assert labels(form({"date": days, "y": Y}), window=40) == [(None, "2021-10-01", "2021-11-09")]
        assert read(form({"date": hours[::-1], "y": Y[::-1]})) == read(Y)


def test_rows_are_chosen_by_a_date_in_any_spelling():
    months = np.repeat(pd.date_range("1960-01-01", periods=2, freq="MS").as_unit("ns"), 40)
    frame = pd.DataFrame({"wave": months, "y": [*-Y, *Y]})
    frame.to_parquet("t.parquet")
    frame.to_stata("t.dta", write_index=False, convert_dates={"wave": "tm"})
    for data in (frame, "t.parquet", "t.dta"):
        for spelling in ("1960-02-01", "1960m2", "Feb 1960"):
            assert read(data, where=f"wave={spelling}") == read(Y)


def test_stata_gives_labels_for_rows_codes_for_values_and_long_strings():
    names = ["a long name " * 4 + end for end in "AB"]
    frame = pd.DataFrame({"firm": np.repeat(names, 40), "sex": np.repeat([1, 2], 40), "x": [*Y, *-Y]})
    frame["grade"] = np.arange(80) % 3
    value_labels = {"sex": {1: "male", 2: "female"}, "grade": {0: "low", 1: "fair", 2: "high"}}
    frame.to_stata("t.dta", write_index=False, version=118, convert_strl=["firm"], value_labels=value_labels)
    for where in ("sex=male", "sex=1", f"firm={names[0]}"):
        assert read("t.dta", where=where) == read(Y)
    assert read("t.dta", where="sex=male", column="grade") == read(np.arange(40) % 3)
    assert [own[0] for own in labels("t.dta", by="sex")] == ["male", "female"]


def test_a_workbook_keeps_its_merged_labels_and_its_date_system():
    index = pd.MultiIndex.from_product([["A", "B"], DAYS], names=["firm", "date"])
    pd.DataFrame({"x": [*Y, *-Y]}, index).to_excel("t.xlsx", engine="openpyxl")
    assert read("t.xlsx", where="firm=B") == read(-Y)
    book = openpyxl.Workbook()
    book.epoch = datetime.datetime(1904, 1, 1)
    for row in [("date", "y"), *zip(DAYS, Y, strict=True)]:
        book.active.append(row)
    book.save("t.xlsx")
    assert labels("t.xlsx", window=40) == [(None, "1960-01-01", "1960-02-09")]


@pytest.mark.parametrize(("code", "factor"), [("0.00_%", 1), ('0.0"%"', 1), (r"0.0\%", 1), ("0.0%_)", 100)])
def test_only_a_percent_format_scales_a_number(code, factor):
    with xlsxwriter.Workbook("t.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["y", *Y], book.add_format({"num_format": code}))
    assert read("t.xlsx") == read((factor * Y).round(4))


def test_a_placeholder_for_a_formula_is_refused_and_a_calculated_zero_is_not():
    def write(results):
        with xlsxwriter.Workbook("t.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_column(0, 0, ["y", *Y[:38]])
            for row, result in enumerate(results, 39):
                sheet.write_formula(row, 0, "=1", value=result)

    write([0, 0])
    with pytest.raises(nm.InputError, match="line 40.*formula"):
        read("t.xlsx")
    write([0, 1])
    assert read("t.xlsx") == read([*Y[:38], 0, 1])


def peak_megabytes(file):
    command = [
        "/usr/bin/time",
        "-f",
        "%M",
        sys.executable,
        "-m",
        "neural_moments",
        "stats",
        "sv",
        "--data",
        file,
    ]
    return int(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()[-1]) / 1024


@pytest.mark.skipif(sys.platform != "linux", reason="it needs GNU time")
def test_small_files_do_not_unpack_to_gigabytes():
    rows = 40_000
    y = np.resize(Y, rows)
    note = pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), ["x" * 50_000])
    wide = {f"w{j}": np.full(rows, 0.5) for j in range(1_900)}
    pq.write_table(pa.table({"y": y, "note": note, **wide}), "t.parquet", compression="zstd")
    with xlsxwriter.Workbook("t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["y", *y])
        sheet.write_column(0, 2_000, ["x" * 250] * (rows + 1))
    # Held whole, the first has 2.6 GB, and the second 80 million cells.
    assert peak_megabytes("t.parquet") < 500 and peak_megabytes("t.xlsx") < 300


def test_errors_name_keywords_and_leave_the_users_text_alone():
    frame = pd.DataFrame({"--by": Y, "--missing drop": Y})
    with pytest.raises(nm.InputError, match=r"only --by, --missing drop\n.*column=\.\.\."):
        read(frame)
    with pytest.raises(nm.InputError, match="leave those out, or use method='synthetic'"):
        nm.estimate("normal", Y, method="corrected", robust=True)
