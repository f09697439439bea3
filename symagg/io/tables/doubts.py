"""Questions for the user, where a column might be taken for what it is not, and nobody see it.

Each looks at the other headers or at the values. Naming the column in a setting answers it.
"""

import re
from difflib import get_close_matches

import numpy as np

from symagg.errors import InputError, excerpt
from symagg.io.tables import roles
from symagg.io.tables.headers import letters, names_currency, spellings, words
from symagg.io.tables.notation import currency_of, is_number
from symagg.io.tables.rows import Rows, listed
from symagg.io.tables.settings import remedy

POLICY_SIZE = re.compile(
    r"insured|assured|at risk|face|benefit|policy|capital|cover|summe$|assure|^(si|sa|sar|nar)$"
)
LOAN = re.compile(r"\b(loan|borrower|obligor|mortgage|principal|interest|apr|coupon|balance)\b")
_LOAN_TERM = re.compile(r"\b(term|tenor|maturity|instal+ments?)\b")
_LIFE = re.compile(r"\b(polic(y|ies)|age|lives|count|sex|gender)\b")
_CLAIM_COST = re.compile(r"\b(paid|incurred|ultimate|loss|claim (amount|cost|size)|gross)\b")
_FULL_COST = re.compile(r"^(?!.*\bnet\b).*\b(incurred|ultimate)\b")
_STILL_TO_PAY = re.compile(r"\b(reserves?|outstanding|os|o s|case estimate|incurred|ultimate)\b")
_NO_CLAIM_AMOUNT = re.compile(
    r"\b(id|no|nr|num|number|ref|reference|year|date|age|code|zip|policy|premium|salary|limit|"
    r"deductible|ratio)\b"
)
_CURRENCY = re.compile(r"\b(currency|ccy|wahrung|devise|moneda|valuta)\b|^curr?$")

_INTEREST_RATES = (0.01, 0.3)  # few books of policies have every probability in this range
_LONG_NUMBER = 1000  # from here up, distinct whole numbers are more often names than counts
_TELLING_ROWS = 8  # so many amounts seldom have one length, or lie close with no repeat


def check_headers(rows: Rows) -> None:
    """The doubts that the header and the first rows raise."""
    for role in rows.kind.optional:
        if role.name not in rows.indices and rows.settings.columns.get(role.name) is not None:
            named = excerpt(rows.settings.columns[role.name])
            raise InputError(f"no header names the {role.name} column {named}")
    if rows.kind.name == "claims":
        _check_not_weighted(rows)
        _check_rival_amounts(rows)
    if rows.kind.name == "policies":
        _check_not_loans(rows)
    _check_overlooked(rows)


def check_values(rows: Rows, columns: dict[str, np.ndarray]) -> None:
    """The doubts that the values raise."""
    if "count" in columns:
        _check_count_is_no_name(rows, columns["count"])
    if rows.kind.name in ("claims", "policies"):
        _check_amount_is_no_name(rows, columns["amount"])
    if rows.kind.name == "policies":
        _check_rate_is_probability(rows, columns["probability"])
    if rows.kind.summed:
        _check_one_currency(rows, rows.kind.summed)


def _numeric_others(rows: Rows, pattern: re.Pattern[str] | str = "") -> list[int]:
    """The columns with no role that hold numbers, and whose header has these words."""
    others = (i for i, header in rows.other_columns.items() if re.search(pattern, words(header)))
    return [i for i in others if any(map(is_number, rows.sample(i)))]


def _check_overlooked(rows: Rows) -> None:
    """A column whose header is near a role that the table lacks."""
    settled = {*rows.indices, *rows.settings.columns}
    for alternatives in ({"std", "std-independent", "std-correlated"}, {"lgd", "recovery"}):
        if settled & alternatives:
            settled |= alternatives
    for optional in rows.kind.optional:
        if optional.hint and optional.name not in settled:
            typos = [
                words(header)
                for header in rows.other_columns.values()
                if len(header) <= len(optional.name) and _is_typo(header, optional.name)
            ]
            for index in _numeric_others(
                rows, "|".join([optional.hint, *map("^{}$".format, typos)])
            ):
                raise _may_have_role(rows, index, optional.name)


def _is_typo(header: str, name: str) -> bool:
    return bool(get_close_matches(words(header), [name], cutoff=0.79))  # one letter in five


def _may_have_role(rows: Rows, index: int, role: str) -> InputError:
    does = "count the policies or claims in each row" if role == "count" else f"hold the {role}"
    return InputError(
        f"column {rows.layout.describe(index)} may {does}. If it does, give "
        f"{remedy('columns', index + 1, role)}; if not, give none in place of the number"
    )


def _check_not_weighted(rows: Rows) -> None:
    """Observed claims count equally, so a column of rates or probabilities would be lost."""
    ways = {
        roles.EVENT_RATE: (0, 'a table of events, give it as events = "FILE"'),
        roles.PROBABILITY: (1, 'a severity, give it as table = "FILE"'),
    }
    for role, (weakest, way) in ways.items():
        for index, header in rows.other_columns.items():
            rank = role.rank(header)
            if rank is None or rank > weakest or rows.is_named(role.name):
                continue
            if any(map(is_number, rows.sample(index))):
                raise InputError(
                    f"column {rows.layout.describe(index)} would be ignored, since observed claims "
                    f"count equally. If this is {way}; if the rows are claims, give "
                    + remedy("columns", "none", role.name)
                )


def _check_not_loans(rows: Rows) -> None:
    is_exposure = roles.LOAN_EXPOSURE.rank(rows.layout.header_of("amount")) is not None
    if not is_exposure or rows.is_named("amount") or rows.is_named("lgd"):
        return
    for index, header in rows.other_columns.items():
        if roles.LGD.rank(header) is not None:
            raise InputError(
                f"column {rows.layout.describe(index)} would be ignored. If this is a loan book, "
                f'give it as loans = "FILE"; if not, give {remedy("columns", "none", "lgd")}'
            )


def _check_rival_amounts(rows: Rows) -> None:
    """Paid beside incurred, a sum insured beside the loss, or a vague word beside the ultimate."""
    if rows.is_named("amount"):
        return
    header = rows.layout.header_of("amount")
    if re.search(r"\bpaid\b", words(header)):
        rival = _STILL_TO_PAY
    elif POLICY_SIZE.search(words(header)):
        rival = _CLAIM_COST
    elif (roles.CLAIM_AMOUNT.rank(header) or 0) > 1:
        rival = _FULL_COST
    else:
        return
    rivals = [i for i in _numeric_others(rows, rival) if _may_be_amount(rows.layout.header[i])]
    if rivals:
        raise rows.layout.either("amount", rows.indices["amount"], rivals[-1])


def _may_be_amount(header: str) -> bool:
    return not (_NO_CLAIM_AMOUNT.search(words(header)) or header.endswith("#"))


def _check_count_is_no_name(rows: Rows, counts: np.ndarray) -> None:
    """A column headed Number may hold policy numbers."""
    is_vague = letters(rows.layout.header_of("count")) in ("n", "number", "num")
    if not is_vague or rows.is_named("count"):
        return
    least_rows = 2 if rows.indices["count"] == 0 else 3  # names usually come first
    is_sequence = len(counts) >= least_rows and np.mean(np.diff(counts) == 1) > 1 / 2
    is_long = len(counts) > 1 and counts.min() >= _LONG_NUMBER and (counts % 10).any()
    if is_sequence or (is_long and len(np.unique(counts)) == len(counts)):
        raise _may_have_role(rows, rows.indices["count"], "count")


def _check_amount_is_no_name(rows: Rows, amounts: np.ndarray) -> None:
    """A column headed Claim or Loss may number the claims, or count them."""
    header = letters(rows.layout.header_of("amount"))
    is_vague = header in ("claim", "claims", "loss", "losses", "schaden")
    if not is_vague or rows.is_named("amount") or amounts.dtype.kind != "i":
        return
    others = [i for i in _numeric_others(rows) if _may_be_amount(rows.layout.header[i])]
    known = [i for i in others if roles.CLAIM_AMOUNT.rank(rows.layout.header[i]) is not None]
    if known and header.startswith("claim"):
        raise rows.layout.either("amount", rows.indices["amount"], known[0])
    is_long = rows.layout.width > 1 and len(amounts) > 2 and amounts.min() >= _LONG_NUMBER
    if (others or is_long) and _look_like_names(amounts, bool(others)):
        column = (known or others or [rows.indices["amount"]])[-1] + 1
        raise InputError(
            f"column {rows.layout.describe(rows.indices['amount'])} has {listed(amounts[:3])}, "
            "which look like claim numbers; say which column has the amounts, as with "
            + remedy("columns", column, "amount")
        )


def _look_like_names(numbers: np.ndarray, has_rival: bool) -> bool:
    """1, 2, 3, or long numbers with few gaps; beside a rival, also unrounded ones of one length."""
    distinct = np.unique(numbers)
    least, greatest = int(distinct[0]), int(distinct[-1])
    if len(distinct) < max(2, len(numbers) / 2):  # a claim may have a few rows, but not many
        return False
    has_few_gaps = greatest - least < 3 * len(distinct)
    if least < _LONG_NUMBER:
        is_run = len(numbers) > 2 and np.mean(np.diff(numbers) == 1) > 1 / 2
        is_each_once = len(distinct) == len(numbers) >= _TELLING_ROWS
        return bool(has_few_gaps and (is_run or is_each_once))
    is_narrow = greatest - least < least / 10
    is_one_length = len(str(least)) == len(str(greatest)) and len(distinct) >= _TELLING_ROWS
    is_unrounded = bool((distinct % 10).any())
    return has_few_gaps or (has_rival and is_unrounded and (is_narrow or is_one_length))


def _check_rate_is_probability(rows: Rows, rates: np.ndarray) -> None:
    """A column headed Rate may hold interest, premium or exchange rates, or those of events."""
    is_vague = "rate" in spellings(rows.layout.header_of("probability"))
    if not is_vague or rows.is_named("probability"):
        return
    if meaning := _other_meaning_of_rate(rows, rates):
        index = rows.indices["probability"]
        raise InputError(
            f"column {rows.layout.describe(index)} may hold {meaning}. If it is the probability "
            f"of a claim, give {remedy('columns', index + 1, 'probability')}"
        )
    rows.notes.append("each rate is read as the probability of one claim, not as a frequency")


def _other_meaning_of_rate(rows: Rows, rates: np.ndarray) -> str | None:
    amount = words(rows.layout.header_of("amount"))
    headers = " / ".join(map(words, rows.layout.header))
    is_about_lives = POLICY_SIZE.search(amount) or _LIFE.search(headers)
    if re.search(r"\bevent", headers) or ("loss" in amount and not is_about_lives):
        return 'the yearly rates of events, which need --kind events (events = "FILE")'
    if re.search(r"\bpremium", headers):
        return "premium rates"
    if _CURRENCY.search(headers) and rates.max() == 1:  # the rate of the book's own currency
        return "exchange rates"
    least, greatest = _INTEREST_RATES
    in_percent = "%" in rows.layout.header_of("probability") + rows.text(0, "probability")
    like_interest = in_percent and least <= rates.min() and rates.max() <= greatest
    if LOAN.search(headers) or (
        not is_about_lives and (like_interest or _LOAN_TERM.search(headers))
    ):
        return "interest rates, not the probabilities of default"
    return None


def _check_one_currency(rows: Rows, role: str) -> None:
    """Amounts whose header names a currency have been converted, whatever other columns say."""
    named = rows.settings.columns.get("currency", "")
    if named is None or names_currency(rows.layout.header_of(role)):
        return
    for index in sorted(set(range(rows.layout.width)) - set(rows.indices.values())):
        header = "".join(rows.layout.header[index : index + 1])
        first = rows.grid.cell(rows.kept[0], index)
        is_headed = bool(_CURRENCY.search(words(header))) and not is_number(first)
        if not (is_headed or currency_of(first)):
            continue
        labels = [label for label in rows.labels(index)[0] if label]
        currencies = {currency_of(label) or label.casefold(): label for label in labels}
        if len(currencies) > 1 and (is_headed or all(map(currency_of, labels))):
            raise InputError(
                f"column {rows.layout.describe(index)} has the currencies "
                f"{listed(currencies.values())}. Convert the amounts to one, or choose one with "
                f"{remedy('where', first or labels[0], header or 'HEADER')}; if they are converted "
                f"already, give {remedy('columns', 'none', 'currency')}"
            )
