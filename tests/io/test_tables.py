"""Tables as people save them."""

import datetime
import gzip
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpirecon.errors import BadInput
from mpirecon.io.tables.places import places_in
from mpirecon.io.tables.reading import read_table
from mpirecon.io.tables.times import read_times, time_column

PLAIN = "time,site,ch4\n0,Zürich,1299.5\n0.5,007,\n1,B,-2.25\n"
FORMS = {
    "plain": PLAIN.encode(),
    "windows": b"\xef\xbb\xbf" + PLAIN.replace("\n", "\r\n").encode(),
    "old mac": PLAIN.replace("\n", "\r").encode(),
    "utf-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "gzip": gzip.compress(PLAIN.encode()),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ",").encode("cp1252"),
    "grouped": 'time;site;ch4\n0;Zürich;1.299,5\n0,5;007;NA\n1;B;"−2,25"'.encode(),
    "grouped by commas": 'time,site,ch4\n0,Zürich,"1,299.5"\n0.5,007,#N/A\n1,B,-2.25'.encode(),
    "title": f"Network, March\nStation,all\nDate,2024-03-04\n\n{PLAIN},,\n,,\n".encode(),
    "comments": ('# a "remark, with, many, commas\n' + PLAIN + "# the end, at, last, !\n").encode(),
    "header in a comment": "# time site ch4\n0 Zürich 1299.5\n0.5  007 nan\n1 B -2.25\n".encode(),
    "row of units": PLAIN.replace("ch4\n", "ch4\nh,,ppb\n").encode(),
    "dashes below the header": PLAIN.replace("ch4\n", "ch4\n-,,-\n").encode(),
    "units in the header": PLAIN.replace("time,site,ch4", "Time [h] , Site, CH4 (ppb)").encode(),
    "footer": (PLAIN + "\nSource: the agency\nChecked 2024-03-04\n").encode(),
    "joined files": PLAIN.replace("1,B", "time,site,ch4\n1,B").encode(),
    "index": ",time,site,ch4,\n0,0,Zürich,1299.5,\n1,0.5,007,,\n2,1,B,-2.25,\n".encode(),
}


def table_of(text):
    Path("t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_table("t.csv")


def instants(table):
    seconds, units = read_times(table, time_column(table))
    epoch = pd.Timestamp(units.removeprefix("seconds since "))
    return [str(epoch + pd.Timedelta(seconds=each)) for each in seconds]


def check_plain(table):
    assert read_times(table, time_column(table))[0].tolist() == [0, 0.5, 1]
    assert table.texts(table.find("name")).tolist() == ["Zürich", "007", "B"]
    np.testing.assert_array_equal(table.numbers(table.find("ch4")), [1299.5, np.nan, -2.25])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(form):
    table = table_of(FORMS[form])
    check_plain(table)
    if "units" in form:
        assert (read_times(table, time_column(table))[1], table.unit(table.find("ch4"))) == (
            "hours",
            "ppb",
        )


def test_a_workbook_and_a_data_frame_give_it_too():
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    rows = [[0, "Zürich", 1299.5], [0.5, "007", None], [1, "B", -2.25]]
    for row in (["Title"], [], ["time", "site", "ch4"], *rows):
        sheet.append(row)
    book.save("t.xlsx")
    table = read_table("t.xlsx")
    check_plain(table)
    assert table.where(2) == "t.xlsx, sheet 'Data', row 6"
    check_plain(read_table(pd.DataFrame(rows, columns=["time", "site", "ch4"]).set_index("time")))

    book.copy_worksheet(sheet)
    book.save("t.xlsx")
    with pytest.raises(BadInput, match="same table on the sheets 'Data', 'Data Copy'"):
        read_table("t.xlsx")
    check_plain(read_table("t.xlsx", sheet="Data Copy"))


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time", "2024-03-12T23:30:00Z", "2024-03-13T00:00:00.000Z"),
        ("time", "2024-03-13 05:00+05:30", "2024-03-12 20:00:00 -0400"),
        ("time", "2024-03-12 23:30", "2024-03-12 24:00"),
        ("time", "2024/3/12 23:30", "2024/03/13"),
        ("time", "12.03.2024 23:30", "13.3.24 0:00"),
        ("time", "12/03/2024 23:30", "13/03/2024 00:00"),
        ("time", "3/12/24 11:30 PM", "3/13/24 12:00 AM"),
        ("time", "12 Mar 2024 23:30 GMT", "13-March-2024 01:00 CET"),
        ("time", "202403122330", "202403130000"),
        ("time", "20240312T233000Z", "20240313T000000Z"),
        ("time (UTC+1)", "2024-03-13 00:30", "2024-03-13 01:00"),
        ("time (America/New_York)", "2024-03-12 19:30", "2024-03-12 20:00"),
        ("time (mm/dd/yyyy EST)", "03/12/2024 18:30", "03/12/2024 19:00"),
        ("time (unix)", "1710286200", "1710288000"),
        ("time (excel)", "45363.9791666667", "45364"),
        ("Date,Time", "2024-03-12,23:30", "2024-03-13,00:00:00"),
        ("time (UTC−5.5)", "2024-03-12 18:00", "2024-03-12 18:30"),
        ("Time CET", "2024-03-13 00:30", "2024-03-13 01:00"),
        ("timestamp", "1710286200", "1710288000"),
        ("timestamp", "1710286200000", "1710288000000"),
        ("Zeitpunkt", "12.03.2024 23:30", "13.03.2024 00:00"),
        ("Datum,Zeit", "12.03.2024,23:30", "13.03.2024,00:00"),
        ("time,timezone", "2024-03-13 00:30,Europe/Zurich", "2024-03-12 19:00,EST"),
        ("time,utc_offset", "2024-03-13 00:30,1", "2024-03-13 00:30,+00:30"),
        ("time,timezone", "2024-03-12T23:30Z,Asia/Tokyo", "2024-03-13T00:00Z,Asia/Tokyo"),
        ("time,utc", "2024-03-13 00:30,2024-03-12 23:30", "2024-03-13 01:00,2024-03-13 00:00"),
        (
            "Date Local,Time Local,Date GMT,Time GMT",
            "2024-03-12,18:30,2024-03-12,23:30",
            "2024-03-12,19:00,2024-03-13,00:00",
        ),
        ("date,time (h)", "2024-03-12,23.5", "2024-03-13,0"),
        ("date,hour,minute", "2024-03-12,23,30", "2024-03-12,24,0"),
        ("year,month,day,hour,minute", "2024,3,12,23,30", "2024,3,13,0,0"),
        ("", "2024-03-12 23:30:00", "2024-03-13 00:00:00"),
    ],
)
def test_dates_in_the_usual_spellings_and_zones(header, first, second):
    table = table_of(f"{header},value\n{first},1\n{second},2\n")
    assert instants(table) == ["2024-03-12 23:30:00", "2024-03-13 00:00:00"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("03/03/2024,1\n03/04/2024,2", "line 3: '03/04/2024' .* day or the month first"),
        ("13/03/2024,1\n03/14/2024,2", "line 2: '13/03/2024' .* not a date"),
        ("2024-03-04 10:00+01:00,1\n2024-03-04 11:00,2", "line 3: .* no time zone"),
        ("2024-03-04 10:00 CST,1", "line 2: .* names several"),
        ("2024-03-04,1\n2024-02-30,1", "line 3: .* not a date"),
        ("10:00,1\n11:00,2", "line 2: '10:00' .* not a date"),
        ("0,1\n1,2\nTotal,3", "line 4: 'Total' .* not a number"),
        ("45363.5,1\n45364,2", "line 2: '45363.5' .* as a spreadsheet counts it"),
        ("0,1\n-999,2\n1,3", "line 3: '-999' .* missing time"),
        ("0,1\n,2", "line 3: .* is no time"),
        ("0,1\n\n1,-999\n2,3", "line 4: '-999' .* mark for a missing value"),
        ("0,1\n1,<0.5", "line 3: '<0.5' .* not a number"),
        ("0,1\n1,inf", "line 3: .* not finite"),
        ('0,"1,234"\n1,"2,345"', "line 2: '1,234' .* decimal mark or grouped thousands"),
        ('0,"1,5"\n1,2.5\n2,3.5', "line 2: '1,5' .* another decimal mark"),
        ("0,1\n1,2,5", "line 3 has more cells than the header"),
        ("0,1\n" * 600 + "1,2,5", "line 602 has 3 cells"),
        ('0,1\n1,"2\n2,3', "line 3: a quote is not closed"),
        ("", "has a header but no rows"),
    ],
    ids=lambda text: text[-20:],
)
def test_what_is_in_doubt_is_refused_with_its_line(rows, message):
    with pytest.raises(BadInput, match=message):
        table = table_of(f"time,value\n{rows}\n")
        read_times(table, "time"), table.numbers("value")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("0,1\n1,2\n", "has no header"),
        ("x,y,x\n0,1,2\n", "two columns named 'x'"),
        (b"\xd0\xcf\x11\xe0\0\0", "not a table"),
        (b"PK\x03\x04 cut short", "not a workbook"),
        ("name,east,north\nA,1,2\n", "needs the columns x and y"),
        ("name,x,y\nA,,\nB,1,2\n", "line 2: .* gives no place"),
        ("name,lon,lat\nA,8,47\nB,47,118\n", "line 3: '118' .* off the globe"),
    ],
)
def test_a_file_that_is_no_table_of_places_is_refused(text, message):
    with pytest.raises(BadInput, match=message):
        places_in(table_of(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time (local),c\n2024-03-04 10:00,1", "line 2: .* zone 'local', which is unknown"),
        ("time (Europe/Zürich),c\n2024-03-04 10:00,1", "zone 'Europe/Zürich', which is unknown"),
        ("time (Europe/Zurich),c\n2024-10-27 02:30,1", "change of the clocks"),
        ("date,time,c\n2024-03-04,2330,1\n2024-03-05,30,1", "from the start of each date"),
        ("date,hour,c\n2024-03-04,1,1\n2024-03-04,25,1", "line 3: '25' .* no time of day"),
    ],
)
def test_a_zone_or_a_time_of_day_that_is_in_doubt_is_refused(text, message):
    with pytest.raises(BadInput, match=message):
        instants(table_of(text))


def test_a_count_that_runs_on_beside_the_dates_is_the_time_and_a_temperature_is_not():
    table = table_of("date,time (h),c\n2024-03-04,0,1\n2024-03-05,30,1\n")
    assert read_times(table, time_column(table))[0].tolist() == [0, 30]
    assert time_column(table_of("elapsed,site,T\n0,A,20\n")) is None
    assert time_column(table_of("T,X,Y,C\n0,1,2,3\n")) == "T"


def test_semicolons_make_a_comma_decimal_and_leave_a_point_in_doubt():
    assert table_of("site;c\nA;1,912\nB;2,034\n").numbers("c").tolist() == [1.912, 2.034]
    with pytest.raises(BadInput, match=r"line 2: '1\.912' .* grouped thousands"):
        table_of("site;c\nA;1.912\nB;987\n").numbers("c")


def test_a_value_among_others_like_it_is_no_mark_for_missing():
    assert table_of("x,y\n-999,0\n-1200,0\n").numbers("x").tolist() == [-999, -1200]


@given(st.lists(st.floats(-1e20, 1e20), min_size=1, max_size=5), st.sampled_from(",;\t"))
def test_numbers_survive_to_the_last_bit(values, separator):
    rows = [f"0.5{separator}{value!r}" for value in values]
    text = "\n".join([f"time{separator}value", *rows])
    table = table_of(text.replace(".", ",") if separator == ";" else text)
    assert table.numbers("value", allows_fill=True).tolist() == values


@given(
    st.datetimes(datetime.datetime(1950, 1, 1), datetime.datetime(2100, 1, 1)), st.integers(-47, 47)
)
def test_an_instant_is_the_same_in_every_zone(instant, quarters):
    zone = datetime.timezone(datetime.timedelta(minutes=15 * quarters))
    stamp = instant.replace(tzinfo=datetime.UTC, microsecond=0).astimezone(zone).isoformat()
    assert instants(table_of(f"time,value\n{stamp},1\n")) == [str(instant.replace(microsecond=0))]
