"""Exports built from each database's specification, with the codes that change who was there."""

import pytest
from views import by_bird, logged, table, tally

EURING = "GBT|A0|SR...00001|1|{}|ZZ|04960|04960|N|0|M|N|U|U|4|4|U|--|--|-|{}052009|{}|----|GBNK|"
EURING += "+525800+0010000|0|{}|{}|0|4\n"
KEPT, LOST, DROPPED = [("11", 1)], [("11", -1)], [("1", 1)]


@pytest.mark.parametrize(
    ("ring", "accuracy", "condition", "circumstances", "expected"),
    [
        (4, 0, 7, "81", KEPT),
        (4, 9, 8, "20", DROPPED),
        (6, 0, 8, "20", LOST),
        (4, 0, 0, "02", DROPPED),
        (4, 0, 2, "08", LOST),
        (4, 0, 2, "01", DROPPED),
        (4, 0, 6, "21", LOST),
    ],
)
def test_euring_codes(one, ring, accuracy, condition, circumstances, expected):
    second = EURING.format(ring, 11, accuracy, condition, circumstances)
    assert tally(one(EURING.format(1, 10, 0, 8, "20") + second)) == expected


@pytest.mark.parametrize(
    ("day", "how", "condition", "expected"),
    [
        ("05/14", "66", "07", KEPT),
        ("05/14", "52", "07", KEPT),
        ("05/14", "00", "05", DROPPED),
        ("05/14", "10", "04", LOST),
        ("05/14", "98", "00", DROPPED),
        ("05/14", "3", "10", LOST),
        ("05/42", "66", "07", DROPPED),
        ("83/99", "66", "07", DROPPED),
    ],
)
def test_banding_laboratory_codes(one, day, how, condition, expected):
    header = "band,original_band,event_type,event_date,how_obtained_code,present_condition"
    rows = [
        ("B1", "B1", "B", "05/13/2009", "", ""),
        ("B1", "B1", "E", f"{day}/2009", how, condition),
    ]
    assert tally(one(table(header, rows))) == expected


@pytest.mark.parametrize(
    ("when", "vitality", "expected"),
    [
        ("2021-05-11T06:00/2021-05-11T09:00", "alive", KEPT),
        ("2021-05-11T06:00Z/09:00Z", "", KEPT),
        ("2021-05-11/12", "", DROPPED),
        ("2021-05-11/2021-06-11", "", DROPPED),
        ("2021-05", "", DROPPED),
        ("2021-05-11", "dead", DROPPED),
    ],
)
def test_darwin_core_dates_and_vitality(one, when, vitality, expected):
    rows = [("A", "2021-05-10", ""), ("A", when, vitality)]
    assert tally(one(table("organismID,eventDate,vitality", rows))) == expected


def test_motus_tags_that_are_ambiguous_or_deployed_again(read):
    noon, day = 1_620_648_000, 86_400
    hits = [(0, 7, "NA", 1), (1, 7, "NA", 2), (2, 8, "NA", 3), (3, 8, -56, 3), (3, -56, -56, "NA")]
    rows = [(1_000_000_000, noon + t * day, *rest) for t, *rest in hits]
    cleaned = read(table("ts,tsCorrected,motusTagID,ambigID,tagDeployID", rows))
    assert by_bird(cleaned.seasons[0]) == {"1 7": "1000", "2 7": "0100", "8": "0010"}
    assert (cleaned.seasons[0].label, logged(cleaned, "dropped")) == ("2021", [5, 6])


def test_one_code_on_flags_of_two_colours(read, tmp_path):
    header = "ResightDate,FlagColor,FlagCode,ResightCertainty"
    rows = [("05/13/2021", "FELG", "N74", "C"), ("05/13/2021", "FELG", "NQ4", "U")]
    (tmp_path / "a.txt").write_text(table(header, [*rows, ("05/13/2021", "FEO", "AAA", "U")]))
    (tmp_path / "b.txt").write_text(table(header, [("05/14/2021", "FEO", "N74", "C")]))
    cleaned = read("*.txt")
    assert by_bird(cleaned.seasons[0]) == {"AAA": "10", "FELG N74": "10", "FEO N74": "01"}
    assert "not certain" in " ".join(cleaned.remarks)
    assert read("*.txt", omit={"ResightCertainty": "U"}).seasons[0].birds_seen == 2
    assert read("*.txt", columns={"FlagColor": None}).seasons[0].birds_seen == 2
