from datetime import date, timedelta
from itertools import product

import pytest
from babel.dates import format_date
from hypothesis import given
from hypothesis import strategies as st
from views import logged
from workbooks import workbook

from stopover_core.files.date_text import readings


def sightings(*dates):
    return "bird;date\n" + "".join(f"A;{text}\n" for text in dates)


def days_seen(cleaned):
    return [str(s.dates[t]) for s in cleaned.seasons for t in s.histories[0].nonzero()[0]]


@pytest.mark.parametrize(
    "text",
    [
        "2021-05-04",
        "2021/5/4",
        "20210504",
        "2021-05-04T23:30:00-05:00",
        "2021-05-04 06:15:00.250 UTC",
        "4 May 2021",
        "May 4th, 2021",
        "Tuesday, May 4, 2021 7:05 pm",
        "04-May-21",
        "04MAY2021",
        "4. Mai 2021",
        "4 de mayo de 2021",
        "4.V.2021",
        "2021年5月4日(火) 6時15分",
        "2021. 5. 4. 오후 3:15",
        "4 мая 2021 г.",
    ],
)
def test_dates_that_show_their_own_order(read, text):
    assert days_seen(read(sightings(text))) == ["2021-05-04"]


@given(st.dates(date(1950, 1, 1), date(2049, 12, 31)))
def test_the_true_date_is_always_among_the_readings(day):
    for order, form in {"dmy": "%d.%m.%y", "mdy": "%m/%d/%Y %H:%M", "ymd": "%y-%m-%d"}.items():
        assert readings(day.strftime(form))[order] == day
    assert readings(day.strftime("%d %B %Y")) == {"any": day}


LOCALES = "en de nl fr es ca it pt da sv nb fi et lv lt pl cs sk hu ro sl bg ru uk el tr ja zh ko"


@pytest.mark.parametrize("locale", LOCALES.split())
def test_each_languages_dates_as_its_programs_write_them(locale):
    for month, form in product(range(1, 13), ("full", "long", "medium")):
        day = date(2021, month, 13 + month)
        text = format_date(day, form, locale)
        assert set(readings(text).values()) == {day}, text


@pytest.mark.parametrize("text", ["K12-5-21", "平成30年5月6日", "5 knots 2021", "12V21"])
def test_what_is_no_date(text):
    assert not readings(text)


def test_one_date_settles_the_order_for_the_file(read):
    assert days_seen(read(sightings("05/06/2021", "13/06/2021")))[0] == "2021-06-05"
    assert days_seen(read(sightings("05/06/2021", "05/13/2021")))[0] == "2021-05-06"


def test_a_row_outside_the_window_still_settles_the_order(read):
    cleaned = read(sightings("05/06/2021", "13/09/2021"), start="05-01", end="06-30")
    assert days_seen(cleaned) == ["2021-06-05"]


@pytest.mark.parametrize("form", ["%d/%m/%y", "%m/%d/%y"])
def test_two_digit_years(read, form):
    days = [date(year, 5, 10) + timedelta(n) for year in (2019, 2021) for n in range(8)]
    assert days_seen(read(sightings(*(f"{day:{form}}" for day in days)))) == list(map(str, days))


@pytest.mark.parametrize(
    ("dates", "order", "first"),
    [
        (["05/06/2021", "05/07/2021"], "mdy", "2021-05-06"),
        (["05.06.2021", "07.06.2021"], "dmy", "2021-06-05"),
        (["21-05-13", "21-05-14", "21-05-15"], "ymd", "2021-05-13"),
        (["13.06.2021", "05/06/2021"], "dmy", "2021-06-05"),
    ],
)
def test_an_ambiguous_order_is_a_question(read, refusal, dates, order, first):
    assert "Set data.date_order" in refusal(sightings(*dates))
    assert days_seen(read(sightings(*dates), date_order=order))[0] == first


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["13/05/2021", "05/14/2021"], "follow no one order"),
        (["29/04/21", "30/04/21", "31/04/21"], "'31/04/21' in row 4"),
        (["2021-02-30"], "row 2: '2021-02-30' in column 'date' is not a date"),
        (["10 May"], "is not a date"),
        (["44326"], "spreadsheet's day number"),
        (["2021-05-10", "", "", ""], "3 of 4 rows have no date"),
    ],
)
def test_dates_that_cannot_be_trusted(refusal, dates, message):
    assert message in refusal(sightings(*dates))


def test_dates_that_a_spreadsheet_half_converted(refusal):
    rows = [["bird", "date"], ["A", "2021-12-05"], ["A", "13/05/2021"]]
    assert "swapped day and month" in refusal(workbook(data=rows))


def test_a_stray_row_without_a_date_is_logged(read):
    assert logged(read(sightings("2021-05-10", "NA", "2021-05-11")), "dropped") == [3]


@pytest.mark.parametrize("header", ["ring,MONTH,DAY,YEAR", "Ring,Monat,Tag,Jahr"])
def test_dates_in_three_columns(read, header):
    assert days_seen(read(f"{header}\nA,5,4,2021\nA,May,6,21\n")) == ["2021-05-04", "2021-05-06"]


def with_effort(*values):
    return {
        "encounters": sightings("2021-05-10"),
        "occasions": "date;effort\n" + "".join(f"2021-05-1{i};{x}\n" for i, x in enumerate(values)),
        "model": {"detection": "~effort"},
    }


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,5", "1,250", "1.250,5"], [1.5, 1.25, 1250.5]),
        (["1.5", "1,250", "1.250"], [1.5, 1250, 1.25]),
        (["1 250,5", "−2", "1e-3"], [1250.5, -2, 0.001]),
    ],
)
def test_the_column_shows_its_decimal_mark(one, cells, values):
    assert one(**with_effort(*cells)).covariates["effort"].tolist() == values


def test_an_ambiguous_decimal_mark_is_a_question(one, refusal):
    study = with_effort("1.250", "900")
    assert "Set data.decimal" in refusal(**study)
    assert one(**study, decimal=",").covariates["effort"][0] == 1250
    assert one(**study, decimal=".").covariates["effort"][0] == 1.25


def test_birds_are_counted_in_whole_numbers(one, refusal):
    scans = "date;marked;scanned\n2021-05-10;{};1.250\n"
    assert one(sightings("2021-05-10"), scans=scans.format(3)).scans.tolist() == [[0, 3, 1250]]
    assert "not a whole number" in refusal(sightings("2021-05-10"), scans=scans.format("2,5"))
