import csv
import io
import random
import re
from collections import Counter

import pytest

from causalbounds.core.errors import DataError
from causalbounds.data.read import ReadOptions, read_counts
from causalbounds.data.readers import bulk
from causalbounds.data.table import Wanted
from causalbounds.model.states import States

pytestmark = pytest.mark.usefixtures("route")

PLAIN = "X,Y,n\n0,0,5\n0,1,2.5\n1,1,7\n"
EXPECTED = {(0, 0): 5, (0, 1): 2.5, (1, 1): 7}


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (PLAIN, None),
        (PLAIN.rstrip(), None),
        (PLAIN + "\x1a", None),
        (PLAIN.replace("\n", "\r\n"), None),
        (PLAIN.replace("\n", "\r"), None),
        (PLAIN.replace("\n", "\r\r\n"), None),
        ("\n\n" + PLAIN.replace("\n", "\n\n") + "  \n", None),
        (PLAIN.replace(",", "\t"), None),
        (PLAIN.replace(",", "|"), None),
        (PLAIN.replace(",", ", "), None),
        (PLAIN.replace(",", "   "), None),
        (PLAIN.replace(",", ";").replace(".", ","), None),
        (PLAIN.replace("\n", ",\n"), None),
        ("X,Y,n,,\n0,0,5\n0,1,2.5\n1,1,7\n", None),
        ("X,Y,n\n0,0,5,\n0,1,2.5,\n1,1,7,\n", None),
        ('"","X","Y","n"\n"1",0,0,5\n"2",0,1,2.5\n"3",1,1,7\n', None),
        ('X,Y,n,a,a\n0,0,5,5\'11",\n0,1,2.5,"x,\n""y",\n1,1,7,6",\n', None),
        ('"X" "Y" "n"\n"1" 0 0 5\n"2" 0 1 2.5\n"3" 1 1 7\n', "as its number"),
        (PLAIN.replace("2.5", '"2,5"'), "decimal comma"),
        ("Effect of X, Y and more\n\n" + PLAIN, 'above the header, starting "Effect of X"'),
        ("Trial,,\n" + PLAIN, "above the header"),
        (PLAIN + ",,\n\n,,\n", "skipped 2 row(s) in which every cell is empty"),
        (PLAIN.replace("X", "x "), 'read column "x " as "X"'),
    ],
)
def test_layouts(text, note, save, cells):
    counts = read_counts(save(text), ["X", "Y", "U"], weights="n")
    assert cells(counts) == EXPECTED
    assert [note in text for text in counts.notes] == ([True] if note else [])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le"]
)
def test_unicode(encoding, save, cells):
    counts = read_counts(save("Âge,Y\nélevé,1\n低,0\n", encoding=encoding), ["Âge", "Y"])
    assert cells(counts) == {("élevé", 1): 1, ("低", 0): 1}
    assert counts.notes == ()


@pytest.mark.parametrize(
    ("encoding", "name", "label"),
    [
        ("cp1252", "X", "guéri"),
        ("mac_roman", "Âge", "élevé"),
        ("cp1250", "Płeć", "mężczyzna"),
        ("cp1251", "Пол", "женский"),
        ("cp932", "性別", "女性"),
    ],
)
def test_a_code_page_is_guessed_aloud_or_stated(encoding, name, label, save, cells):
    path = save(f"{name},Y\n{label},1\n", encoding=encoding)
    guessed = read_counts(path, [name, "Y"])
    stated = read_counts(path, [name, "Y"], options=ReadOptions(encoding=encoding))
    assert cells(guessed) == cells(stated) == {(label, 1): 1}
    assert encoding in guessed.notes[0]
    assert stated.notes == ()


def test_a_wrong_encoding_names_its_line(save):
    path = save("X\na\né\n", encoding="cp1252")
    with pytest.raises(DataError, match=r"Line 3 of trial\.csv is not valid utf-8"):
        read_counts(path, ["X"], options=ReadOptions(encoding="utf-8"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X,Y,a\n0,0,0\n0,1\n1,1,1\n", "Line 3 of trial.csv has 2 field.s., where 3"),
        ("X,Y,a\n0,0,0,0\n0,1,1\n1,1,1\n", "Line 2 of trial.csv has 4 field"),
        ("X,Y,a\n0,0,0\n0,1,1,1\n1,1\n", "Line 3 "),
        ("X,Y\n0,0,5\n1,1,5\n", "Line 2 of trial.csv has 3 field.s., where 2"),
        ('X,Y,a\n0,0,"x\ny"\n\n1,1\n', "Line 5 "),
        ('X,Y,a\n0,0,x\n0,1,"y\n1,1,z\n', "Line 3 of trial.csv has a quote"),
        ("X,Y,X\n0,0,1\n", 'more than one column "X": columns 1, 3'),
        ("X,Y\n", "trial.csv has no rows"),
        ("X,Y\n,\n", "trial.csv has no rows"),
        ("", "no header and no rows"),
        ("a;b\n0;1\n", 'Its columns are "a", "b"'),
        ("PK\x03\x04\0\0\0", "not a table in text"),
    ],
)
def test_refusals(text, message, save):
    with pytest.raises(DataError, match=message):
        read_counts(save(text), ["X", "Y"])


def test_a_row_with_only_unused_cells_is_not_empty(save, cells):
    counts = read_counts(save("id,X,Y\n1,0,1\n2,,\n,,\n"), ["X", "Y"])
    assert cells(counts) == {(0, 1): 1, (None, None): 1}


def test_credici_data(save, cells):
    path = save(",0,1\n0,1.0,0.0\n1,0,0\n2,0,1\n3,1,0\n")
    assert cells(read_counts(path, ["0", "1", "2"])) == {(1, 0): 2, (0, 0): 1, (0, 1): 1}


@pytest.mark.parametrize(
    ("separator", "first", "second", "decimal", "weights"),
    [
        (",", "1.234", "2", None, [1.234, 2]),
        (",", "1,234", "2", None, [1234, 2]),
        (",", "1,234", "2,000", None, [1234, 2000]),
        ("\t", "1,234", "2,000", None, None),
        (",", "1,234", "2", ".", [1234, 2]),
        (";", "1.234", "2", None, [1234, 2]),
        (";", "1,234", "2", None, None),
        (";", "1.234", "0,5", None, [1234, 0.5]),
        ("\t", "1.234", "0,5", None, None),
        (";", "1.234", "2", ",", [1234, 2]),
        (";", "1,234", "0,5", None, [1.234, 0.5]),
        (";", "1.234", "0.5", None, [1.234, 0.5]),
        (";", "1.234,5", "1\xa0000", None, [1234.5, 1000]),
        (",", "1,234,567", "1E-120", None, [1234567, 1e-120]),
    ],
)
def test_decimal_marks(separator, first, second, decimal, weights, save):
    path = save(f'X{separator}n\n0{separator}"{first}"\n1{separator}"{second}"\n')
    options = ReadOptions(decimal=decimal)
    if weights is None:
        with pytest.raises(DataError, match="Give decimal="):
            read_counts(path, ["X"], weights="n", options=options)
    else:
        assert read_counts(path, ["X"], weights="n", options=options).weights.tolist() == weights


def test_cuts(save, cells):
    path = save("A,Y\n1.5,0\n7.5,0\n 8,0\nNA,1\n,1\n10,1\n-3,0\n")
    counts = read_counts(path, ["A", "Y"], options=ReadOptions(cuts={"A": [7.5, 10]}))
    assert cells(counts) == {("<7.5", 0): 2, ("[7.5,10)", 0): 2, (">=10", 1): 1, (None, 1): 2}


def test_a_stated_separator_and_a_huge_unused_cell(save, cells):
    path = save(f"X:Y:a\n0:1:{'x' * 200_000}\n")
    assert cells(read_counts(path, ["X", "Y"], options=ReadOptions(separator=":"))) == {(0, 1): 1}


def test_a_path_is_only_a_path(save, cells):
    save("X,Y\n1,1\n", "a1.csv")
    assert cells(read_counts(save("X,Y\n0,0\n", "a[1]*.csv"), ["X", "Y"])) == {(0, 0): 1}
    with pytest.raises(DataError, match=r'There is no file .* Did you mean "a1\.csv"'):
        read_counts(save("").with_name("a?.csv"), ["X"])


@pytest.mark.parametrize("seed", range(25))
def test_round_trip(seed, save, cells):
    rng = random.Random(seed)
    labels = ["a", "b c", "é", 'say "no"', "x,y", "p;q", "two\nlines", "#", 0, 12, -0.5, None]
    names = rng.sample(["D", "Death", "len", "count", "*", "^a$", "âge group", "c0", "mass"], 4)
    rows = [[*rng.choices(labels, k=4), rng.randrange(4)] for _ in range(60)]
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([[*names, "n"], *rows])
    expected = Counter()
    for row in rows:
        expected[tuple(row[:3])] += row[-1]
    path = save(text.getvalue(), encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    declared = {names[0]: States.declared(names[0], labels[:-1])}
    assert cells(read_counts(path, names[:3], weights="n", states=declared)) == +expected


def test_the_routes_agree_on_damaged_files(save, cells, monkeypatch):
    monkeypatch.setattr("causalbounds.data.readers.regular._BLOCK", 8)
    monkeypatch.setattr(bulk, "_SAMPLE_ROWS", 1)
    rng = random.Random(0)
    for _ in range(150):
        text = list('0,"a,\nb",1,2\n1,"c""",0,1\n0,d,1,3\n1,"",1,4\n')
        for _ in range(rng.randrange(1, 3)):
            at = rng.randrange(len(text))
            text[at : at + rng.randrange(2)] = rng.choice(
                ["", '"', ",", "\n", "\r", " ", ",,,\n", *"-+.e5"]
            )
        path = save("X,a,Y,n\n" + "".join(text))
        variables = rng.choice([["X", "Y"], ["X", "a"]])
        outcomes = []
        for size in (0, 10**9):
            monkeypatch.setattr("causalbounds.data.readers.text.SMALL_FILE", size)
            try:
                outcomes.append(cells(read_counts(path, variables, weights="n")))
            except DataError as error:
                outcomes.append(re.split(r" holds | has a missing | \(line ", str(error))[0])
        assert outcomes[0] == outcomes[1], path.read_bytes()


def test_regular_text_takes_the_fast_route():
    data = b'X,a\r\n0,"p,\n""q"""\r\n\r\n0,r'
    fetched = bulk.RegularText.check("t", data, 1, ["X", "a"], ",").count(Wanted([0]), None)
    assert (fetched.rows, fetched.notes) == (2, ())


def test_mixed_encodings_are_refused(save):
    path = save("")
    path.write_bytes("X\nguéri\nguéri\n".encode() + "guéri\n".encode("cp1252"))
    with pytest.raises(DataError, match=r"Line 4 of trial\.csv is not valid utf-8"):
        read_counts(path, ["X"])


@pytest.mark.parametrize(
    ("cell", "state"), [("1.5", 1.5), ("NA", None), (2**40, 2**40), ("-", None)]
)
def test_a_late_row_may_differ_from_the_first_ones(cell, state, save, cells):
    counts = read_counts(save("X,Y\n\n" + "0,1\n" * 300 + f"{cell},1\n"), ["X", "Y"])
    assert cells(counts) == {(0, 1): 300, (state, 1): 1}


@pytest.mark.parametrize(
    ("row", "message"),
    [("1,-2", "holds -2"), ("1,", "missing weight"), ("1,many", 'holds "many"'), ("7,1", '"7"')],
)
def test_a_bad_cell_is_refused_with_its_place(row, message, save, monkeypatch):
    monkeypatch.setattr("causalbounds.data.readers.text.SMALL_FILE", 10**9)
    declared = {"X": States((0, 1))}
    path = save(f"X,n\n0,1\n\n0,1\n{row}\n{row}\n")
    with pytest.raises(DataError, match=rf"\(line 5\).*{message}"):
        read_counts(path, ["X"], weights="n", states=declared)
    x, n = row.split(",")
    with pytest.raises(DataError, match=rf"\(row 2\).*{message}"):
        read_counts({"X": [0, x], "n": [1, n]}, ["X"], weights="n", states=declared)


def test_unused_headings_are_recorded(save):
    counts = read_counts(save(",x,Smokr,n\n0,1,1,2\n"), ["X", "Smoker"], weights="n")
    assert counts.unused == ("Smokr",)
