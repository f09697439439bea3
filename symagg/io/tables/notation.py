"""How a number is written in a cell. This looks at a cell's shape, in which every digit is 9."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from symagg.io.tables.grid import TYPED

_SHAPE = str.maketrans("012345678", "999999999")
POWERS = {"%": -2, "‰": -3, "‱": -4}
CURRENCY_WORDS = (
    "aed", "ars", "aud", "bgn", "brl", "cad", "chf", "clp", "cny", "cop", "czk", "dkk", "egp",
    "eur", "euro", "euros", "gbp", "hkd", "huf", "idr", "ils", "inr", "isk", "jpy", "kes", "krw",
    "mad", "mxn", "myr", "ngn", "nok", "nzd", "pen", "php", "pln", "qar", "rmb", "ron", "rub",
    "sar", "sek", "sgd", "thb", "try", "twd", "uah", "usd", "vnd", "zar", "fr", "sfr", "ft", "kč",
    "kr", "lei", "r", "rm", "rp", "rs", "zł", "руб",
)  # fmt: skip
_SAME_CURRENCY = {"eur": "€", "euro": "€", "euros": "€", "gbp": "£", "usd": "$", "us$": "$"}
_DOLLAR_PREFIXES = ("", "a", "au", "c", "ca", "hk", "mx", "nt", "nz", "r", "s", "us")
_LONGEST_CELL = 20_000  # characters; the pattern of a number is not tried on more
_UNIT = r"[^\W\d_]{1,5}\.?|[A-Za-z]{0,2}[^\w\s.,()%‰‱+'/-]"
_CELL = re.compile(
    rf"(?P<open>\()? ?(?P<sign>[+-])? ?(?P<before>{_UNIT}|%)?? ?(?P<inner>[+-])? ?"
    r"(?P<body>[.,]?9(?:[9.,]|[ '_](?=9))*)"
    r"(?:[eE](?P<exponent>[+-]?9{1,4})| ?/ ?(?P<over>9+)|(?<=[.,])--?)?"
    rf" ?(?P<after>{_UNIT}|[%‰‱])?(?P<late>-)? ?(?(open)\))"
)
# Groups of three, or India's groups of two before the last.
_WHOLE = r"9*|9{{1,3}}(?P<group>[{0} '_])9{{3}}(?:(?P=group)9{{3}})*|9{{1,2}}(?:,99)+,999"
_BODY = {
    ".": re.compile(rf"(?:{_WHOLE.format(',')})(?:\.(?P<fraction>(?:999[ _])*9*))?"),
    ",": re.compile(
        rf"(?:{_WHOLE.format('.').rpartition('|')[0]})(?:,(?P<fraction>(?:999[ _])*9*))?"
    ),
}
_PLAIN = str.maketrans("−–—’‘´`ʼ\t", "---''''' ", "\u200b\u200e\u200f\ufeff")


class Notation(NamedTuple):
    """A cell's first `digits` digits are its mantissa; the `tail` are an exponent or a divisor.

    `places` gives the number of decimal places under each decimal mark that fits.
    """

    digits: int
    tail: int
    places: tuple[tuple[str, int], ...]
    sign: int
    exponent_sign: int  # 0 if there is no exponent
    power: int  # -2 for a percentage
    currency: str
    is_typed: bool

    @property
    def is_ambiguous(self) -> bool:
        return len({places for _, places in self.places}) > 1

    @property
    def mark(self) -> str | None:
        """The decimal mark that this cell shows its file to use, if it shows one."""
        return self.places[0][0] if len(self.places) == 1 and not self.is_typed else None

    def places_under(self, mark: str | None) -> int:
        return dict(self.places).get(mark or "", self.places[0][1])


@lru_cache(maxsize=4096)
def notation(shape: str, leading_zero: bool = False) -> Notation | None:
    """How to read cells of this shape, or None if they are not numbers."""
    is_typed = shape.startswith(TYPED)
    text = " ".join(shape.lstrip(TYPED).translate(_PLAIN).split())
    text = re.sub(r"""^="(.*)"$|^'(.*)""", r"\1\2", text)  # how spreadsheets mark text
    cell = _CELL.fullmatch(text) if len(text) < _LONGEST_CELL else None
    if not cell:
        return None
    places = {}
    for mark in "." if is_typed else ".,":
        body = _BODY[mark].fullmatch(cell["body"])
        # Neither 0,123 nor 1,234e5 has a group of thousands.
        if body and not (body["group"] and (leading_zero or cell["exponent"])):
            places[mark] = (body["fraction"] or "").count("9")
    signs = [s for s in (cell["sign"], cell["inner"], cell["late"], cell["open"]) if s]
    units = [u for u in (cell["before"], cell["after"]) if u]
    unit = units[0].casefold().rstrip(".") if units else ""
    if not places or len(signs) > 1 or len(units) > 1 or not is_unit(unit):
        return None
    return Notation(
        digits=cell["body"].count("9"),
        tail=(cell["exponent"] or cell["over"] or "").count("9"),
        places=tuple(places.items()),
        sign=-1 if signs and signs != ["+"] else 1,
        exponent_sign=0 if not cell["exponent"] else -1 if "-" in cell["exponent"] else 1,
        power=POWERS.get(unit, 0),
        currency="" if unit in POWERS else _SAME_CURRENCY.get(unit, unit),
        is_typed=is_typed,
    )


def narrowed(text: str) -> str:
    """With the full-width digits and signs of East Asian keyboards made plain."""
    if text.isascii() or not re.search("[０-９]", text):
        return text
    return re.sub("[０-９．％－＋￥]+", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)


def shape_of(text: str) -> str:
    return text.translate(_SHAPE)


def is_number(text: str) -> bool:
    return notation(shape_of(text)) is not None


def currency_of(text: str) -> str:
    """The currency that a cell names by its sign or its code of three letters, or nothing."""
    unit = text.casefold()
    is_currency = unit not in POWERS and is_unit(unit) and (len(unit) > 2 or not unit.isalpha())
    return _SAME_CURRENCY.get(unit, unit) if is_currency else ""


def is_unit(unit: str) -> bool:
    """Cents are left out, as is anything like the k of 5k: they would change the value."""
    if not unit or unit in POWERS or unit in CURRENCY_WORDS:
        return True
    is_sign = unicodedata.category(unit[-1]) == "Sc" and unit[-1] != "¢"
    return is_sign and unit[:-1] in _DOLLAR_PREFIXES
