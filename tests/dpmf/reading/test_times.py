"""Columns of times."""

import io

import pandas as pd
import pytest

TIME = ["time"]
MOMENT = pd.Timestamp("2024-01-31 18:30")


def log(*times, name="when"):
    return f"user,item,{name}\n" + "".join(f'u{row},x,"{time}"\n' for row, time in enumerate(times))


def times_of(result):
    return [row[-1] for row in result.rows]


@pytest.mark.parametrize(
    "written",
    [
        *(1706725800 * 1000**power for power in range(4)),
        *("1706725800.0", "2024-01-31T18:30:00Z", "2024-01-31 18:30", "2024-01-31T20:30:00.000+02:00"),
        *("2024/1/31 18:30:00 UTC", "20240131183000", "31.01.2024 18:30", "31/1/2024 18:30"),
        *("1/31/2024 6:30 PM", "1/31/2024, 6:30:00 pm"),
    ],
)
def test_ways_to_write_a_time(read, written):
    result = read(log(written), TIME, time_column=True)
    assert (times_of(result), result.notes) == ([MOMENT], "")


def test_each_time_has_its_own_zone(read):
    text = log("2024-01-31 20:30+02:00", "2024-01-31 18:30", "2024-01-31 13:30-05:00")
    assert times_of(read(text, TIME, time_column=True)) == [MOMENT] * 3


def test_the_whole_column_settles_the_order_of_day_and_month(read, refusal):
    for other, month in (("13/02/2024", 2), ("02/13/2024", 1)):
        assert times_of(read(log("01/02/2024", other), TIME, time_column=True))[0].month == month
    assert "line 3: the time '01/02/2024' may" in refusal(log("01/01/2024", "01/02/2024"), time_column=True)


def test_small_numbers_are_said_to_be_left_out_only_if_they_are(read):
    text = log(2001, 2002, 2005, name="time")
    assert "left out column 'time'" in read(text).notes
    result = read(text, TIME, time_column=True)
    assert (times_of(result), result.notes) == ([2001, 2002, 2005], "")


def test_times_come_only_on_request(read):
    movielens = "1::1193::5::1706725800\n"
    assert read(movielens).rows == [("1", "1193", 5)]
    for request in (True, 4):
        assert read(movielens, TIME, time_column=request).rows == [("1", "1193", 5, MOMENT)]


def test_times_are_found_by_name_or_content(read):
    for header, row in (
        ("release_date,rated_at", "1999-03-31,2024-01-31 18:30"),
        ("time,date", "18:30,2024-01-31 18:30"),
        ("order_id,Zeitpunkt", "1500000000,2024-01-31 18:30"),
    ):
        assert times_of(read(f"user,item,{header}\na,x,{row}\n", TIME, time_column=True)) == [MOMENT]
    both = read("user,item,watch_time,ts\na,x,30,1706725800\n", ["weight", "time"], time_column=True)
    assert both.rows == [("a", "x", 30, MOMENT)]


def test_small_numbers_are_not_turned_into_dates(read):
    assert times_of(read(log(2019, 7, name="week"), TIME, time_column="week")) == [2019, 7]


def test_times_in_parquet(read):
    stored = io.BytesIO()
    in_tokyo = MOMENT.tz_localize("UTC").tz_convert("Asia/Tokyo")
    pd.DataFrame({"user": ["a"], "item": ["x"], "timestamp": [in_tokyo]}).to_parquet(stored)
    assert times_of(read(stored.getvalue(), TIME, time_column=True)) == [MOMENT]


def test_a_row_without_a_time_is_kept_and_reported(read):
    result = read(log(1706725800, ""), TIME, time_column=True)
    assert list(pd.isna(times_of(result))) == [False, True]
    assert "line 3: kept 1 row without a time" in result.notes


@pytest.mark.parametrize(
    ("good", "bad"),
    [("2024-01-31", "2024-02-30"), ("2024-01-31", "today"), (1706725800, 1706725800000), (1706725800, "x")],
)
def test_a_bad_time_is_refused_by_its_line(refusal, good, bad):
    third = f"{good} 10:00" if isinstance(good, str) else good + 1
    assert f"line 4: the time '{bad}' cannot" in refusal(log(good, third, bad, name="time"), time_column=True)


def test_no_column_of_times_or_two(refusal):
    assert "no column of Unix times or dates" in refusal("a,x,4\n", time_column=True)
    text = "user,item,order_date,ship_date\na,x,2024-01-31,2024-02-02\n"
    assert "'order_date', 'ship_date' could be the time" in refusal(text, time_column=True)
