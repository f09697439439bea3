"""The kinds of table, each with the roles of its columns."""

from dataclasses import dataclass, replace

from symagg.io.tables import roles
from symagg.io.tables.roles import Role


@dataclass(frozen=True)
class Kind:
    """`name` says what the rows are. A total row would show in the role `summed`."""

    name: str
    needed: tuple[Role, ...]
    optional: tuple[Role, ...] = ()
    summed: str | None = "amount"

    @property
    def roles(self) -> dict[str, Role]:
        return {role.name: role for role in (*self.needed, *self.optional)}

    def also(self, *optional: Role) -> "Kind":
        return replace(self, optional=(*self.optional, *optional))

    def without(self, names: set[str]) -> "Kind":
        return replace(self, optional=tuple(r for r in self.optional if r.name not in names))


POLICIES = Kind("policies", (roles.AMOUNT, roles.PROBABILITY), (roles.COUNT,))
SEVERITY = Kind("severity", (roles.AMOUNT, roles.PROBABILITY))
CLAIMS = Kind("claims", (roles.CLAIM_AMOUNT,), (roles.COUNT,))
DATED_CLAIMS = CLAIMS.also(roles.DATE)

_OF_AN_EVENT = (
    roles.STD, roles.STD_INDEPENDENT, roles.STD_CORRELATED, roles.EVENT_EXPOSURE, roles.EVENT_ID,
)  # fmt: skip
EVENTS = Kind("events", (roles.EVENT_RATE, roles.EVENT_LOSS), _OF_AN_EVENT)
SIMULATED_EVENTS = Kind("events", (roles.EVENT_LOSS,), (*_OF_AN_EVENT, roles.SIMULATED_YEAR))

LOANS = Kind(
    "loans",
    (roles.LOAN_EXPOSURE, roles.DEFAULT_PROBABILITY),
    (roles.LGD, roles.RECOVERY, roles.LOAN_COUNT, roles.LOAN_ID),
    summed="exposure",
)

CENSUS = Kind("census", (roles.AMOUNT, roles.AGE), (roles.COUNT,))
RATES = Kind("rates", (roles.AGE_BAND, roles.PROBABILITY), (roles.SEX,), summed=None)
RATES_BY_SEX = Kind("rates", (roles.AGE_BAND, roles.MALE, roles.FEMALE), summed=None)

PROFILE = Kind(
    "profile",
    (roles.EXPECTED_COUNT,),
    (roles.LIMIT, roles.DEDUCTIBLE, roles.SUM_INSURED),
    summed=None,
)

_ALL = (
    POLICIES,
    DATED_CLAIMS,
    EVENTS,
    SIMULATED_EVENTS,
    LOANS,
    CENSUS,
    RATES,
    RATES_BY_SEX,
    PROFILE,
)
_EVERY_ROLE = tuple(role for kind in _ALL for role in kind.roles.values())
# A column of currencies is never read, but a setting can say that it does not matter.
ROLE_NAMES = (*dict.fromkeys(role.name for role in _EVERY_ROLE), roles.SECTOR.name, "currency")


def is_known_header(text: str) -> bool:
    return any(role.values and role.rank(text) is not None for role in _EVERY_ROLE)
