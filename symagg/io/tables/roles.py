"""The roles that a column can have: the headers that name each, and the values that it takes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from symagg.base.caching import cached_property
from symagg.io.tables.headers import letters, perspective, spellings


class Values(NamedTuple):
    """What a column of numbers may hold. Money may show a currency, and a share % or ‰."""

    description: str
    allows: Callable[[np.ndarray], np.ndarray]
    is_money: bool = False
    is_share: bool = False


MONEY = Values("zero or positive", lambda v: v >= 0, is_money=True)
SHARE = Values("from 0 to 1", lambda v: (v >= 0) & (v <= 1), is_share=True)
FREQUENCY = Values("zero or positive", lambda v: v >= 0, is_share=True)
WHOLE = Values("a whole number from 0 up", lambda v: (v >= 0) & (v % 1 == 0))


@dataclass(frozen=True, eq=False)
class Role:
    """`headers` are lists of names, the surest first; a later list counts only if no earlier does.

    A role with no `values` is a column of labels. A header that matches `hint` but is none of the
    names may have this role, so the user is asked. With `by_perspective`, a header may also say
    whose loss it is, as `Gross SD` does. With `may_be_unlimited`, a cell may say so in a word.
    """

    name: str
    values: Values | None
    headers: tuple[str, ...]
    hint: str = ""
    by_perspective: bool = field(default=False, kw_only=True)
    may_be_unlimited: bool = field(default=False, kw_only=True)

    def rank(self, header: str) -> int | None:
        """How surely the header names this role: the lower, the surer."""
        if self.values is MONEY and header.endswith("#"):  # `Loss #` numbers the losses
            return None
        found = list(spellings(header))
        if self.by_perspective:
            found += [spelling.replace(perspective(header), "", 1) for spelling in found]
        return next((self._ranks[spelling] for spelling in found if spelling in self._ranks), None)

    @cached_property
    def _ranks(self) -> dict[str, int]:
        lists = enumerate(self.headers)
        return {letters(name): rank for rank, names in lists for name in names.split(", ")}


# Policies, severities and claims

AMOUNT = Role(
    "amount",
    MONEY,
    (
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
)
CLAIM_AMOUNT = replace(
    AMOUNT,
    headers=(
        *AMOUNT.headers,
        "ultimate, ultimate loss, ultimate cost, ultimate claim, ultimate amount, total incurred, "
        "incurred total, incurred amount, incurred loss, incurred cost, amount incurred, gross, "
        "gross incurred, gross amount, gross claim, total paid, paid amount, amount paid, "
        "paid loss, total loss, total cost, total amount, total claim amount, claim value, "
        "ground up loss, schadenaufwand",
    ),
)
PROBABILITY = Role(
    "probability",
    SHARE,
    (
        "probability, probabilities",
        "prob, probs, q, qx, claim probability, claim prob, probability of claim, pmf, "
        "death probability, probability of death, mortality, mortality rate, wahrscheinlichkeit, "
        "sterbewahrscheinlichkeit, probabilite, probabilidad, probabilita, kans",
        "p, pr, chance, likelihood, rate, mass",
    ),
)
COUNT = Role(
    "count",
    WHOLE,
    (
        "count, counts",
        "number of policies, no of policies, num policies, n policies, policies, policy count, "
        "number of lives, no of lives, lives, headcount, number of claims, no of claims, "
        "claim count, quantity, qty, cnt, anzahl, nombre, aantal",
        "n, number, num",
    ),
    r"\b(counts?|number of|no of|nb|policies|lives|members|weights?|freq|frequency)\b",
)
DATE = Role(
    "date",
    None,
    (
        "date of loss, loss date, dol, accident date, date of accident, occurrence date, "
        "date of occurrence, incident date, event date, claim date, date of claim, schadendatum, "
        "schadentag, date de survenance, date du sinistre",
        "date, datum, fecha, occurred",
        "accident year, loss year, year of loss, occurrence year, claim year, ay, schadenjahr",
        "year, jahr, annee",
    ),
)

# Events. The names are those of RMS, AIR (Verisk) and Oasis, and of open tools for their tables.

EVENT_RATE = Role(
    "rate",
    FREQUENCY,
    (
        "rate, rates, event rate, annual rate, ann rate, yearly rate, occurrence rate, "
        "annual occurrence rate, annual event rate, rate of occurrence, poisson rate, "
        "arrival rate, annual frequency, event frequency, lambda",
        "frequency, freq",
    ),
)
EVENT_LOSS = Role(
    "amount",
    MONEY,
    (
        "loss, losses, mean loss, loss mean, mean, persp value, event loss, mean event loss, "
        "loss amount, loss value, gross, ground up, net",
        "amount, expected loss, average loss, insured loss, total loss, portfolio loss, "
        "modelled loss, modeled loss, severity, size, cost",
    ),
    by_perspective=True,
)
STD = Role(
    "std",
    MONEY,
    (
        "std, sd, std dev, stdev, sdev, standard deviation, sd loss, loss sd, std loss, loss std, "
        "std dev loss, loss std dev, loss standard deviation, total std, total sd, total std dev, "
        "std dev total, sigma",
    ),
    r"\b(sd|std|stdev|stddev|sdev|deviation|cv|variance)\b",
    by_perspective=True,
)


def _part_of_std(part: str, short: str) -> Role:
    stems = ("std", "sd", "std dev", "stdev", "sdev", "standard deviation")
    names = [f"{stem} {word}" for stem in stems for word in (part, part[0], *short.split())]
    names += [f"{word} {stem}" for stem in stems for word in (part, *short.split())]
    return Role(f"std-{part}", MONEY, (", ".join(names),), by_perspective=True)


STD_INDEPENDENT = _part_of_std("independent", "ind indep")
STD_CORRELATED = _part_of_std("correlated", "cor corr")
EVENT_EXPOSURE = Role(
    "exposure",
    MONEY,
    (
        "exposure, exp value, exposure value, exposed value, exp, exposed limit, total exposure",
        "max loss, maximum loss",
        "footprint exposure, tiv, total insured value",
        "max impacted exposure",
    ),
    by_perspective=True,
)
EVENT_ID = Role(
    "id", None, ("event id, event, event number, event no", "id", "event name, name, scenario")
)
SIMULATED_YEAR = Role("year", None, ("year, year id, period, period no, simulation year, trial",))

# Loans

LOAN_EXPOSURE = Role(
    "exposure",
    MONEY,
    (
        "ead, exposure at default",
        "exposure, exposure amount, credit exposure",
        "balance, outstanding, outstanding balance, current balance, loan balance, "
        "outstanding amount",
        "principal, notional, loan amount, amount",
    ),
)
DEFAULT_PROBABILITY = Role(
    "probability",
    SHARE,
    (
        "pd, default probability, probability of default, default prob, prob default, pd 1y, "
        "1y pd, pd 12m, 12m pd, one year pd, annual pd, ausfallwahrscheinlichkeit",
        "default rate, mean default rate, edf",
        "probability, prob",
    ),
)
LGD = Role("lgd", SHARE, ("lgd, loss given default, verlustquote",), r"\b(lgd|loss given|severity)")
RECOVERY = Role("recovery", SHARE, ("recovery, recovery rate",), r"\brecover")
LOAN_COUNT = Role("count", WHOLE, ("count",), r"\b(count|(number|no) of (loans|obligors)|loans)\b")
LOAN_ID = Role(
    "id",
    None,
    (
        "loan id, loan, loan number, loan no, facility id, facility",
        "id, obligor id, obligor, borrower id, borrower, counterparty, name",
        "number, no",
    ),
)
SECTOR = Role("sector", None, ("sector", "industry, business, segment"))


def sector_weight(sector: str) -> Role:
    forms = ("{}", "sector {}", "weight {}", "{} weight", "w {}", "sector weight {}")
    return Role(f"sector {sector}", SHARE, (", ".join(f.format(letters(sector)) for f in forms),))


# Censuses and their tables of rates

AGE = Role("age", WHOLE, ("age, attained age, current age, age last birthday, alter, edad",))
AGE_BAND = Role("age", None, (f"{AGE.headers[0]}, ages, age band, age group", "x"))
SEX = Role("sex", None, ("sex, gender, geschlecht, sexe, sexo",))


def _rates_for(sex: str, others: str) -> Role:
    forms = ("{}", "q {}", "qx {}", "{} q", "{} qx", "{} rate", "rate {}", "{} mortality")
    names = (form.format(word) for word in (sex, *others.split()) for form in forms)
    return Role(sex, SHARE, (", ".join(names),))


MALE = _rates_for("male", "males men m manner hommes")
FEMALE = _rates_for("female", "females women f frauen femmes")

# Limits profiles

EXPECTED_COUNT = Role(
    "count",
    FREQUENCY,
    (
        "expected count, expected claims, expected number of claims, expected claim count",
        "count, claim count, number of claims, claims, frequency, lambda",
    ),
)
LIMIT = Role("limit", MONEY, ("limit, limits, policy limit",), may_be_unlimited=True)
DEDUCTIBLE = Role(
    "deductible", MONEY, ("deductible, deductibles, attachment, attachment point, excess",)
)
SUM_INSURED = Role(
    "sum-insured", MONEY, ("sum insured, sums insured, average sum insured, si, tiv, pml",)
)
