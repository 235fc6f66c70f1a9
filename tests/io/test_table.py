"""Tables as people save them, and tables of the primordial spectrum."""

import itertools

import numpy as np
import pytest

from tensorcl import InputError
from tensorcl.io import read_primordial
from tensorcl.io.instrument import read_instrument
from tensorcl.io.text.table import read_table


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.txt").write_text(text, encoding="utf-8")
        return tmp_path / "table.txt"

    return save


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", " ", "   ", "|"])
def test_random_tables_read_back_in_every_layout(saved, separator):
    random = np.random.default_rng(1)
    titles = ["", "Run 2024\n", "My runs, second try\n\n", "# made by hand\n", "sep=;\n"]
    headers = [None, "{}", "# {}"]
    for title, header, comma, blank in itertools.product(titles, headers, [False, True], "\n "):
        if header is None and title == "Run 2024\n":
            continue  # it could be a faulty row, and is reported as one
        values = random.normal(size=random.integers([1, 2], [5, 6]))
        names = tuple("abcde"[: values.shape[1]])
        quote = '"' if comma and "," in separator else ""
        cells = [
            [quote + repr(x).replace(".", ".,"[comma]) + quote for x in r] for r in values.tolist()
        ]
        lines = [header.format(separator.join(names))] if header else []
        text = title + (blank + "\n").join(lines + [separator.join(row) for row in cells])
        table = read_table(saved(text))
        np.testing.assert_array_equal(table.numbers(), values, text)
        assert header is None or table.names == names, text


@pytest.mark.parametrize(
    "text",
    [
        "Title,,\n,,\na,b,\n1,2,\n,,\n3,4,\n",
        ",a,b\n,1,2\n,3,4\n",
        '"a","b"\n"1","2"\n"3","4"\n',
        "| a | b |\n|---|---|\n| 1 | 2 |\n| 3 | 4 |\n",
        "```csv\na,b\n1,2\n3,4\n```\n",
        "# 1:a  2:b\n1 2 # the first\n3\t\t4\n",
    ],
)
def test_what_spreadsheets_and_people_add(saved, text):
    table = read_table(saved(text))
    assert table.names == ("a", "b")
    assert table.numbers().tolist() == [[1, 2], [3, 4]]


def test_the_header_tells_decimal_commas_from_separators(saved):
    assert read_table(saved("r\n0,5\n1,5\n")).numbers().tolist() == [[0.5], [1.5]]
    assert read_table(saved("a,b\n0,5\n1,5\n")).numbers().tolist() == [[0, 5], [1, 5]]
    assert read_table(saved("a;b\n0,5;3,044\n")).numbers().tolist() == [[0.5, 3.044]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b\n1;2\n3;3,044\n", r"table.txt, line 3, column b: '3,044' is ambiguous"),
        ("a,b\n1,2\n3\n4,5\n", r"line 3: expected 2 columns, found 1"),
        ("a,b\n1,2\n0,5,3\n4,5\n", r"line 3: expected 2 columns, found 3"),
        ("a,b\n1,\n4,5\n6,7\n", r"line 2, column b: a number is missing"),
        ("a,b\n#N/A,2\n4,5\n6,7\n", r"line 2, column a: '#N/A' is not a number"),
        ("1 x\n2 3\n4 5\n", r"line 1, column 2: 'x' is not a number"),
        ("a,b\n", "no rows of numbers"),
        ("1 " * 60_000, "line 1: longer than"),
    ],
    ids=range(8),
)
def test_errors_name_the_line_and_the_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(text)).numbers()


@pytest.mark.parametrize(
    "text",
    [
        "1e-4 2e-10\n1.0 0\n",
        "1.0 0\n1.0D-4 2.0D-10\n",
        "P_t(k);K [1/Mpc]\n2,0E-10;0,0001\n0;1\n",
        "# 1:k [1/Mpc]   2:P_scalar(k)   3:P_tensor(k)\n1e-4 2e-9 2e-10\n1 2e-9 0\n",
    ],
)
def test_primordial_tables(saved, text):
    table = read_primordial(saved(text), "zero")
    assert (list(table.k), list(table.power)) == ([1e-4, 1], [2e-10, 0])
    assert table.extrapolation == "zero"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 1\n2 1\n2 3\n4 1\n", "line 3: k = 2 is repeated"),
        ("-4 1\n-3 1\n", "line 1: k = -4"),
        ("k [h/Mpc],P\n1,1\n2,1\n", "other units"),
        ("k,P\nh/Mpc,none\n1,1\n2,1\n", "other units"),
        ("k/h P\n1 1\n2 1\n", "other units"),
        ("log10k,P\n1,1\n2,1\n", "logarithm"),
        ("1 1 1\n2 1 1\n", "3 columns"),
        ("1 1\n", "one row"),
        ("# 1:k [1/Mpc]   2:P_scalar(k)\n1 1\n2 1\n", "no tensor column"),
        ("k,P_R\n1,1\n2,1\n", "no tensor column"),
        ("f,P_t\n1,1\n2,1\n", "no column of k"),
        ("# k [h/Mpc]  P_t\n1 1\n2 1\n", "other units"),
        ("k,P [Mpc^3]\n1,1\n2,1\n", "other units"),
        ("k,P_t [1e-10]\n1,1\n2,1\n", "other units"),
    ],
)
def test_doubtful_primordial_tables_are_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_primordial(saved(text))


@pytest.mark.parametrize(
    ("text", "names", "notes"),
    [
        ("a,b\nkm/s/Mpc,-\n1,2\n3,4\n", ("a [km/s/Mpc]", "b"), 1),
        ("Title,\na,b\n[eV],\n1,2\n3,4\nTotal,6\n", ("a [eV]", "b"), 2),
        ("a;b\n1;1/Mpc\n1;2\n3;4\n", ("a", "b [1/Mpc]"), 1),
        ("# a b\n# K 1\n1 2\n3 4\n", ("a [K]", "b"), 0),
        ("# a [h/Mpc] b\n1 2\n3 4\n", ("a [h/Mpc]", "b"), 0),
        ('"a\n(eV)",b\n1,2\nSubtotal:,2.0E+0\n3,4\nMean,3\nmax,4\n', ("a (eV)", "b"), 3),
        ('# 5" of "rain\n"a",b\n1,2\n3,4\n', ("a", "b"), 0),
    ],
)
def test_units_totals_and_quoted_line_breaks(saved, text, names, notes):
    table = read_table(saved(text))
    assert (table.names, len(table.notes)) == (names, notes)
    assert table.numbers().tolist() == [[1, 2], [3, 4]]


def test_units_and_totals_beside_a_column_of_text(saved):
    table = read_table(saved("a,b,label\neV,-,any text\n1,2,x\n3,4,y\n4,6.0e+0,TOTAL\nSum,6,z"))
    assert table.names[:2] == ("a [eV]", "b")
    assert table.numbers([0, 1]).tolist() == [[1, 2], [3, 4]]


def test_a_row_that_is_only_called_mean_is_data(saved):
    table = read_table(saved('model,r\n"first\none",1\ntotal mass,3\nmean,2.5\n'))
    assert table.column(1).tolist() == [1, 3, 2.5]
    assert table.where(1).endswith("line 4")


def test_three_bare_columns_are_those_of_class(saved, caplog):
    caplog.set_level("WARNING", "tensorcl")
    table = read_primordial(saved("1e-6 3.06e-9 2.1e-10\n10 1.745e-9 2e-10\n"))
    assert list(table.power) == [2.1e-10, 2e-10]
    assert "k, P_s and P_t" in caplog.text


def test_an_instrument_with_units_and_remarks(saved, caplog):
    caplog.set_level("WARNING", "tensorcl")
    header = "frequency,beam,depth,f_sky,lmin,lmax,{}\nGHz,arcmin,uK-arcmin,,,,\n"
    rows = '95,30,2,0.1,30,300,"cold\nand dry"\n150,20,3,,,,\n'
    assert list(read_instrument(saved(header.format("Remarks") + rows)).depth) == [2, 3]
    assert "passed over: Remarks" in caplog.text
    with pytest.raises(InputError, match="Did you mean 'l_knee'"):
        read_instrument(saved(header.format("l_kene") + rows))
