"""A header's text: its plain spellings, and what it says about the scale of the values."""

import re
import unicodedata
from fractions import Fraction
from functools import lru_cache

from symagg.io.tables.notation import CURRENCY_WORDS

_LONGEST_HEADER = 100  # characters; anything longer is a sentence
_BRACKETS = r"\(.*?\)|\[.*?\]"
_SHARES = {
    r"‰|\b(per ?mill?e?|pro ?mille|pour mille|per (1[,. ]?000|thousand))\b(?![,. ]?\d)": 1000,
    r"‱|\b(bps?|basis points?)\b": 10_000,
    r"%|\b(per ?cent(age)?|pct|prozent|per 100)\b(?![,. ]?\d)": 100,
}
_YEARLY = r"(\bper |\b1 ?/ ?|/ ?)(year|annum|yr)\b|\bp\.a\."
_MULTIPLE = (
    r"\b(?!(19|20)\d\d\b)\d[\d,. ']*s?|\b(per|cents?|pence|thousands?|millions?|billions?|lakhs?|"
    r"crores?|tsd|mio|mn|mm|bn|[kmt](eur|usd|gbp|chf)?|(eur|usd|gbp|chf)[km])\b"
)
# Whose loss a catastrophe model's column holds, as in GroundUpLoss and GrossSD.
_PERSPECTIVE = re.compile(r"groundup|prelayergross|gross|retained|netofprecat|postcatnet|net")


def letters(header: str) -> str:
    """The header without case, accents, spacing or punctuation."""
    return "".join(filter(str.isalnum, _plain(header)))


def words(header: str) -> str:
    """The header's words in small letters, a space apart: `ClaimNo.` is `claim no`."""
    return " ".join(re.findall(r"\w+", _plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))))


@lru_cache(maxsize=4096)
def spellings(header: str) -> tuple[str, ...]:
    """The header's letters, and those without its units: `Loss in EUR` is also `loss`."""
    if len(header) > _LONGEST_HEADER:
        return ()
    bare = re.sub("|".join([_BRACKETS, _YEARLY, *_SHARES]), " ", _plain(header))
    kept = [word for word in re.findall(r"\w+", bare) if word not in ("in", "en", *CURRENCY_WORDS)]
    return letters(header), "".join(kept)


def perspective(header: str) -> str:
    """The financial perspective that the header names, such as `gross`, or nothing."""
    found = _PERSPECTIVE.search(letters(header))
    return found[0] if found else ""


def names_currency(header: str) -> bool:
    """Whether the header says which currency its amounts are in."""
    has_sign = any(unicodedata.category(character) == "Sc" for character in header)
    return has_sign or any(word in CURRENCY_WORDS for word in words(header).split()[1:])


def scale_of(header: str) -> Fraction | None:
    """The factor that the header states, as `q (‰)` does; None if it hints at some other."""
    text = re.sub(_YEARLY, " ", _plain(header))
    for pattern, divisor in _SHARES.items():
        if re.search(pattern, text):
            return Fraction(1, divisor)
    return None if re.search(_MULTIPLE, " ".join(re.findall(_BRACKETS, text))) else Fraction(1)


def _plain(header: str) -> str:
    plain = unicodedata.normalize("NFKD", header.casefold().replace("_", " "))
    return " ".join("".join(c for c in plain if not unicodedata.combining(c)).split())
