"""What a header says about its column: the role, and the scale of the values."""

import re
import unicodedata
from difflib import get_close_matches
from fractions import Fraction
from functools import lru_cache

from symagg.io.tables.notation import CURRENCY_WORDS

# For each role: its own name, its synonyms, and the words that count only if no better one does.
_NAMES = {
    "amount": (
        "amount, amounts",
        "amt, sum insured, sums insured, sum assured, insured sum, insured amount, amount insured, "
        "sum at risk, amount at risk, net amount at risk, capital at risk, face amount, "
        "face value, death benefit, benefit, benefit amount, claim amount, claim size, "
        "claim cost, loss amount, loss size, gross loss, policy amount, severity, payout, betrag, "
        "versicherungssumme, risikosumme, schadenhohe, schadenbetrag, montant, capital assure, "
        "importe, suma asegurada, importo, bedrag",
        "claim, claims, loss, losses, size, cost, value, paid, incurred, capital, cover, coverage, "
        "face, si, sa, sar, nar, x, summe, schaden",
    ),
    "probability": (
        "probability, probabilities",
        "prob, probs, q, qx, claim probability, claim prob, probability of claim, pmf, "
        "death probability, probability of death, mortality, mortality rate, wahrscheinlichkeit, "
        "sterbewahrscheinlichkeit, probabilite, probabilidad, probabilita, kans",
        "p, pr, chance, likelihood, rate, mass",
    ),
    "count": (
        "count, counts",
        "number of policies, no of policies, num policies, n policies, policies, policy count, "
        "number of lives, no of lives, lives, headcount, number of claims, no of claims, "
        "claim count, quantity, qty, cnt, anzahl, nombre, aantal",
        "n, number, num",
    ),
}
_RANKS = {
    name.replace(" ", ""): (role, rank)
    for role, ranks in _NAMES.items()
    for rank, names in enumerate(ranks)
    for name in names.split(", ")
}
_BRACKETS = r"\(.*?\)|\[.*?\]"
_SHARES = {
    r"‰|\b(per ?mill?e?|pro ?mille|pour mille|per (1[,. ]?000|thousand))\b(?![,. ]?\d)": 1000,
    r"‱|\b(bps?|basis points?)\b": 10_000,
    r"%|\b(per ?cent(age)?|pct|prozent|per 100)\b(?![,. ]?\d)": 100,
}
_MULTIPLE = (
    r"\b(?!(19|20)\d\d\b)\d[\d,. ']*s?|\b(per|cents?|pence|thousands?|millions?|billions?|lakhs?|"
    r"crores?|tsd|mio|mn|mm|bn|[kmt](eur|usd|gbp|chf)?|(eur|usd|gbp|chf)[km])\b"
)
_COUNTING = r"\b(counts?|number of|no of|nb|policies|lives|members|weights?|freq|frequency)\b"


def letters(header: str) -> str:
    """The header without case, accents, spacing or punctuation."""
    return "".join(filter(str.isalnum, _words(header)))


@lru_cache(maxsize=4096)
def role_of(header: str) -> tuple[str, int] | None:
    """The role that the header names, and its rank: the lower, the surer."""
    if len(header) > 100:
        return None
    bare = re.sub("|".join([_BRACKETS, *_SHARES]), " ", _words(header))
    words = [word for word in re.findall(r"\w+", bare) if word not in ("in", "en", *CURRENCY_WORDS)]
    return _RANKS.get(letters(header)) or _RANKS.get("".join(words))


def scale_of(header: str) -> Fraction | None:
    """The factor that the header states, as `q (‰)` does; None if it hints at some other."""
    text = _words(header)
    for pattern, divisor in _SHARES.items():
        if re.search(pattern, text):
            return Fraction(1, divisor)
    return None if re.search(_MULTIPLE, " ".join(re.findall(_BRACKETS, text))) else Fraction(1)


def may_be_count(header: str) -> bool:
    """Whether leaving this column out might drop the number of policies in each row."""
    words = " ".join(re.findall(r"\w+", _words(header)))
    is_typo = get_close_matches(words, ["count"], cutoff=0.79) and len(words) < 6
    return bool(re.search(_COUNTING, words) or is_typo)


def _words(header: str) -> str:
    plain = unicodedata.normalize("NFKD", header.casefold().replace("_", " "))
    return " ".join("".join(c for c in plain if not unicodedata.combining(c)).split())
