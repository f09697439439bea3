"""Users' words in generated code: names that no target misreads, and comments that cannot end."""

import keyword
import re
import unicodedata
from collections.abc import Iterable
from functools import cache

from symagg.codegen.export.portable import library
from symagg.errors import InputError, excerpt

_C = """auto break case char const continue default do double else enum extern float for goto if
    inline int long register restrict return short signed sizeof static struct switch typedef union
    unsigned void volatile while asm typeof typeof_unqual alignas alignof bool constexpr false true
    nullptr static_assert thread_local main errno linux unix i386 stdin stdout stderr signgam size_t
    math_errhandling free fabs fmin fmax near far"""
_R = "function repeat next in Inf NaN turn NA_integer_ NA_real_ NA_complex_ NA_character_"
_PYTHON = "np math warnings range len Any NamedTuple ValueError ArithmeticError"
_FUNCTIONS = """abs min max exp expm1 log log1p sqrt pow floor isfinite isnan inf nan Series Floats
    series_of_zeros table_of_zeros series_in shifted exponent_of reversed_dot smaller larger indices
    zeros natural_log in_logs warn_unstable as_number as_count as_floats BadArgument OutOfReach"""
# What generated functions call their own arguments and variables.
_LOCALS = """x y i out points extent total status done trial runs result reach recursion rows width
    found expected wrong trusted"""
_LONGEST = 40


class Names:
    """Hands out names that are valid and unused in every target, so that signatures agree."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self.taken = {*_reserved(), *taken}

    def fresh(self, wanted: str) -> str:
        """The wanted name if it can be had; otherwise the nearest, with `_` after it."""
        name = re.sub(r"[^A-Za-z0-9]+", "_", "".join(map(_in_ascii, wanted))).strip("_")[:_LONGEST]
        if not name[:1].isalpha():
            name = f"p{name}"
        # C's headers keep capitals for their macros, as R does for NULL and NA; and an array's
        # length or a hypergeometric helper may come to be called so.
        if re.match(r"[A-Z][A-Z_0-9]*[A-Z_]|hypergeometric_|recursion_|.*_(length|t)$", name):
            name += "_"
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name


def checked_name(name: object) -> str:
    """A kernel's name. Its functions and macros add suffixes that no helper or library has."""
    pattern = rf"[A-Za-z](_?[A-Za-z0-9]){{0,{_LONGEST}}}"
    if not isinstance(name, str) or not re.fullmatch(pattern, name):
        raise InputError(
            f"a kernel's name is up to {_LONGEST} ASCII letters and digits, joined by single "
            f"underscores and starting with a letter, such as motor_2025; not {excerpt(name)}"
        )
    return name


def harmless(text: str) -> str:
    """One line of ASCII that is inert inside a comment of any target."""
    text = re.sub(r'[^ -~]|[\\?"]', "_", "".join(map(_in_ascii, text)))
    # Python would read "coding: x" in the first lines as the file's encoding.
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=coding)(?=[:=])", " ", text)


def _in_ascii(character: str) -> str:
    if greek := re.fullmatch(
        r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")
    ):
        word = greek[2].lower().replace("lamda", "lambda")
        return word if greek[1] == "SMALL" else word.title()
    return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode() or "_"


@cache
def _reserved() -> frozenset[str]:
    words = " ".join([_C, _R, _PYTHON, _FUNCTIONS, _LOCALS]).split()
    return frozenset({*words, *keyword.kwlist, *library()})
