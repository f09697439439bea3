"""A table gives the clean file's numbers, or a message that names the cell and the remedy."""

import csv
import io
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symagg import InputError, LimitError, SymaggError, limits
from symagg.io.tables import columns, kinds
from symagg.io.tables.files import open_file
from symagg.io.tables.settings import checked_settings
from symagg.io.tables.table import read_table

KINDS = {kind.name: kind for kind in (kinds.POLICIES, kinds.SEVERITY, kinds.CLAIMS)}
CLEAN = "amount,probability,count\n1250000,0.0015,3\n20000.5,0.012,1200\n750,0.125,1\n"
EXPECTED = [
    [1250000, Fraction("20000.5"), 750],
    [Fraction("0.0015"), Fraction("0.012"), Fraction("0.125")],
    [3, 1200, 1],
]


def read(content, kind="policies", **settings):
    data = content if isinstance(content, bytes) else content.encode()
    table = read_table(open_file(data, checked_settings(settings)), KINDS[kind])
    return [[Fraction(str(value)) for value in column] for column in table.columns.values()]


def refusal(content, kind="policies", **settings):
    with pytest.raises(InputError) as caught:
        read(content, kind, **settings)
    return str(caught.value)


def amount(text, **settings):
    return read(f'amount\n"{text}"\n', "claims", **settings)[0][0]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(encoding, ending):
    text = "Höhe;Betrag;q;Anzahl\nä;1.250.000 €;1,5‰;3\nö;20\xa0000,5 €;12‰;1.200\nü;750 €;125‰;1"
    assert read(text.replace("\n", ending).encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n,,\n  \n"),
        CLEAN + "\x1a",
        CLEAN.replace(
            "amount,probability,count", " SUM_Insured (EUR) ,Claim-Prob.,No. of policies"
        ),
        "Portfolio 2026,,\nAs at 31/12, in euros\n\n" + CLEAN,
        "# exported\n" + CLEAN.replace("\n750", "\n# small ones\n750") + "\nSource: the ledger\n",
        CLEAN.replace("\n750", "\namount,probability,count\n750"),
        CLEAN.replace("1250000", "１２５００００"),
        'id,count,note,q,amount\n1,3,"a, b",0.15%,"$1,250,000"\n2,"1,200","two\nlines",1.2 %,'
        '"$20,000.50"\n3,1,"say ""no""",12.5%,$750\n',
        'note,amount,q,n\n5" pipe,1250000,0.0015,3\n "a, b" ,20000.5,0.012,1200\n,750,1/8,1\n',
        "amount,q (‰),count\n1.25e6,1.5,3\n2.00005E+04,12,1200\n750,125,1.0\n",
        "amount,q per 1000,count\n1250000,1.5,3\n20000.5,12,1200\n750,12.5%,1\n",
        "amount,probability,count\nEUR,%,\n1250000,0.15,3\n20000.5,1.2,1200\n750,12.5,1\n",
        "amount,probability,count,note\n1250000,0.0015,3\n20000.5,0.012,1200,x\n750,0.125,1,\n",
    ],
)
def test_layouts_give_the_clean_result(text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 234 567,89", "1234567.89"),
        ("1\u202f234,5", "1234.5"),
        ("CHF 1’234.50", "1234.5"),
        ("₹12,34,567", "1234567"),
        ("1.234.567,-", "1234567"),
        ("R$ 1.234,56", "1234.56"),
        ("12,5 zł", "12.5"),
        ("0,125", "0.125"),
        ("1234,567", "1234.567"),
        ("1,234E+03", "1234"),
        (".5", "0.5"),
        ("+7.", "7"),
        ("'0012", "12"),
        ("9007199254740993", "9007199254740993"),
        ("1234567890123456789.25", "1234567890123456789.25"),
        ("0." + "3" * 60, "0." + "3" * 60),
        (" " * 60 + "5", "5"),
        ("1e-400", "1e-400"),
    ],
)
def test_notations(text, value):
    assert amount(text) == Fraction(value)


@pytest.mark.parametrize(
    "text",
    ["5k", "1.5m", "5 k€", "50¢", "1,23,4", "12 34", "1.2.2024", "1/2/24", "1/0", "1O0", "nan",
     "-5", "(5)", "5-", "−5", "5%", "1e", "1-2", "<5", "=1+1", "٣", "1,234.5,6"],
)  # fmt: skip
def test_what_is_not_an_amount_is_refused_by_its_place(text):
    assert refusal(f"id;amount\na;7\nb;{text}\n", "claims").startswith("line 3, column 2 (amount)")


def test_a_mark_that_nothing_settles_is_refused_until_it_is_given():
    for text in ('amount,q\n"1,234",1\n', "amount;q\n1.234;1\n", "amount\tq\n1,234\t1%\n"):
        message = refusal(text)
        assert "line 2, column 1" in message and "--decimal" in message
    assert amount("1,234", decimal="point") == 1234
    assert amount("1,234", decimal=",") == Fraction("1.234")
    assert "decimal comma" in refusal("amount\n1.5\n", "claims", decimal="comma")


def test_other_cells_settle_the_mark():
    assert read("amount;q\n1.234;0,5\n")[0] == [1234]
    assert read('amount,q\n"1,234",0.5\n')[0] == [1234]
    assert read("amount,q\n1.234,1\n")[0] == [Fraction("1.234")]
    assert read("size\n1,234\n2,5\n", "claims") == [[Fraction("1.234"), Fraction("2.5")]]
    assert "write them alike" in refusal("amount\n1,5\n2.5\n", "claims")


@pytest.mark.parametrize(
    "total",
    ["Total,600,", "Total,600,0.6", "Grand total:,5,0.1", ",600,0.2", "All,600,0.6",
     "Motor total,600,0.2"],
)  # fmt: skip
def test_totals_are_never_read_as_policies(total):
    rows = "id,amount,q\na,100,0.1\nb,350,0.2\nc,150,0.3\n"
    message = refusal(f"{rows}{total}\n")
    assert "line 5" in message and "--totals skip" in message
    assert read(f"{rows}{total}\n", totals="skip") == read(f"{rows}{total}\n", skip=5) == read(rows)


def test_subtotals_and_rows_that_only_resemble_totals():
    text = "id,amount\na,1\nb,4\nNorth total,5\nTotal loss,7\nd,2\nSouth total,9\nTotal,14\n"
    assert read(text, "claims", totals="skip") == [[1, 4, 7, 2]]
    assert read("amount\n1\n2\n3\n", "claims") == [[1, 2, 3]]
    assert read("10\n20\n30\n60\n", "claims", totals="keep") == [[10, 20, 30, 60]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("amount,q\n100,0.1\n200,1.5\n", ["line 3, column 2", "from 0 to 1", "--scale"]),
        ("amount,q,count\n100,0.1,2.5\n", ["line 2, column 3", "whole number"]),
        ("id,amount,q\na,100,0.1\nb,,\n", ["line 3, column 2", "is empty", "--skip 3"]),
        ("amount,q\n100,0.1\n200\n", ["line 3, column 2", "is empty"]),
        ('n1,amount,q\n"a\nb",100,0.1\nc,x,0.1\n', ["line 4, column 2", "'x'"]),
        ("amount,q\n100,0,5\n", ["line 2, column 3", "split"]),
        ("q,amount,\n0.1,1,234\n", ["line 2, column 3", "split"]),
        ('amount,q,note\n1,0.1,"open\n2,0.1,x\n', ["line 2", "quotation mark"]),
        ("amount,q\n€100,0.1\n$200,0.1\n", ["line 2", "line 3", "currencies"]),
        ("amount,q\n100,$0.1\n", ["line 2, column 2", "sign"]),
        ("amount,q\n100,0.1\n#N/A,#N/A\n", ["line 3", "not a number"]),
        ("amount (€000),q\n100,0.1\n", ["scaled", "--scale amount="]),
        ("amount,q (per 10 000)\n100,0.1\n", ["scaled", "--scale probability="]),
        ("sum insured,sum at risk,q\n1,2,0.1\n", ["could both", "--column amount=1"]),
        ("amount,q,policies in force\n1,0.1,5\n", ["column 3", "--column count=3"]),
        ("number,amount,q\n10231,1,0.1\n10877,1,0.1\n", ["column 1", "--column count=1"]),
        ("exposure;q\n1;0,1\n", ["amount column", "'exposure'", "--column"]),
        ("100,0.1\n200,0.2\n", ["amount column", "--column"]),
        ("100,0.1\namount,q\n200,0.2\n", ["line 1", "--skip 1"]),
        ("amount,q\n", ["no rows"]),
        ("", ["empty"]),
    ],
)
def test_refusals_name_the_cause(text, words):
    message = refusal(text)
    assert [word for word in words if word not in message] == [], message


def test_columns_by_name_or_number_and_scales():
    text = "Exposure (k),Rate A,Rate B,lives\n1.5,3,4,7\n"
    named = {"amount": "exposure (K)", "probability": "3", "count": "none"}
    scale = {"amount": 1000, "probability": "1/12"}
    assert read(text, columns=named, scale=scale) == [[1500], [Fraction(1, 3)]]
    assert read(
        "0.5 20\n0.25   40\n", columns={"amount": 2, "probability": 1}, delimiter="space"
    ) == [
        [20, 40],
        [Fraction(1, 2), Fraction(1, 4)],
    ]
    assert "'heads'" in refusal("amount,q\n1,0.1\n", columns={"count": "heads"})
    assert "two roles" in refusal("a,b\n1,0.1\n", columns={"amount": 1, "probability": 1})
    assert "did you mean 'decimal'" in refusal(CLEAN, decimals=",")


def test_a_plain_list_loses_no_first_row():
    assert read("5\n7\n", "claims") == read("Skadebeløb\n5\n7\n", "claims") == [[5, 7]]
    assert read("Claims\n\nid,amount\n1,5\n2,7\n", "claims") == [[5, 7]]
    assert "one column or several" in refusal("ref,skade\n1,5000\n2,30\n", "claims")
    assert read("1,5\n2,5\n", "claims", decimal="comma") == [[1.5, 2.5]]
    assert read("1,5\n2,5\n", "claims", columns={"amount": 2}) == [[5, 5]]
    assert "line 1" in refusal("1O0\n5\n7\n", "claims")


def test_a_named_code_page():
    data = "Сумма;q\n5;0,5\n".encode("cp1251")
    assert read(data, encoding="cp1251", columns={"amount": "сумма"})[0] == [5]
    assert "unknown encoding" in refusal(data, encoding="rot13")


def test_rows_are_limited(monkeypatch):
    monkeypatch.setattr(limits, "TABLE_ROWS", 2)
    with pytest.raises(LimitError, match="more than 2 rows"):
        read(CLEAN)


def test_a_long_table_is_exact_up_to_fifteen_digits_and_says_when_it_is_not():
    random = np.random.default_rng(0)
    cents = random.integers(1, 10 ** random.integers(1, 15, columns.EXACT_ROWS + 1))
    chances = random.random(len(cents)) / 1000
    rows = (f"{c // 100}.{c % 100:02},{q!r}" for c, q in zip(cents, chances.tolist(), strict=True))
    data = "\n".join(["amount,q", *rows]).encode()
    table = read_table(open_file(data, checked_settings()), kinds.POLICIES)
    assert table.columns["amount"].tolist() == [float(Decimal(c) / 100) for c in cents.tolist()]
    np.testing.assert_allclose(table.columns["probability"], chances, rtol=4e-16)
    assert "read as floats" in table.source("").notes[0]


@given(
    st.lists(
        st.tuples(st.integers(0, 10**24), st.integers(0, 4), st.text(max_size=6)),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from([".,", ",.", ", ", ".'"]),
    st.sampled_from(",;\t"),
    st.sampled_from(["{}", "€ {}", "{} kr", "${}"]),
)
def test_any_locale_is_read_right_or_refused(rows, marks, delimiter, pattern):
    values = [Decimal(digits).scaleb(-places) for digits, places, _ in rows]
    file = io.StringIO()
    writer = csv.writer(file, delimiter=delimiter)
    writer.writerow(["note", "amount"])
    for value, (*_, note) in zip(values, rows, strict=True):
        text = f"{value:,f}".translate(str.maketrans(".,", marks))
        writer.writerow([note.replace("\0", ""), pattern.format(text)])
    expected = [list(map(Fraction, values))]
    assert read(file.getvalue(), "claims", decimal=marks[0], totals="keep") == expected
    if (delimiter, marks) != (",", ",."):  # between commas, 1.234 is taken for a decimal
        try:
            assert read(file.getvalue(), "claims", totals="keep") == expected
        except InputError as error:
            assert "ambiguous" in str(error)


@given(
    st.text('019.,;"\n\t -e%/#aq€\x01', max_size=40),
    st.sampled_from(["", "amount,q\n", "amount\n"]),
)
def test_no_text_crashes_the_reader(body, header):
    for kind in KINDS:
        try:
            found = read(header + body, kind)
        except SymaggError as error:
            assert str(error)
        else:
            assert len({*map(len, found)}) == 1 and min(found[0]) >= 0
