"""What a printer is given: portable source, and the words and numbers that go round it."""

from dataclasses import dataclass, field

Value = float | int | bool | list[float]


@dataclass(frozen=True)
class Call:
    """A call of a public function, with a value for each of its arguments."""

    function: str
    arguments: dict[str, Value]


@dataclass(frozen=True)
class Vector:
    """A call and its right results. Those after the first `needed` may be withheld as unstable."""

    call: Call
    expected: list[float]
    rtol: float
    atol: float
    needed: int


@dataclass
class Kernel:
    name: str
    title: str
    formula: list[str]
    arguments: dict[str, str]  # what each one means
    results: dict[str, str]  # what each public function gives
    stability: str
    source: str
    can_be_unstable: bool = False
    origin: str = ""  # the model that it was exported from
    example: Call | None = None
    vectors: list[Vector] = field(default_factory=list)
