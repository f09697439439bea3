"""Honest verdicts on claims: proved, checked, refuted or undecided.

Each function for one claim takes the formula as text or as SymPy, and these keywords:

- `assume`: conditions such as "0 < q < 1", "integer n >= 1" or "g(0) = 0"
- `define`: definitions such as "p = 1 - q" or "h(x) = x^2"
- `sequences`: names of arbitrary sequences; "g" gives g(n) and its generating function G(z)
- `cases`: values to check exactly, such as {"n": range(10), "q": [0.1, "1/3"]}
- `time_limit`: seconds, after which the verdict is undecided
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, Unpack

from symagg import limits
from symagg.errors import InputError, excerpt, unknown
from symagg.io.derivations import file as derivation_file
from symagg.io.derivations.file import Result
from symagg.prover.statement import Counterexample, Statement, Verdict
from symagg.prover.worker import judge

__all__ = [
    "Counterexample",
    "Result",
    "Verdict",
    "files",
    "identity",
    "inequality",
    "limit",
    "recursion",
    "series",
]


class _Options(TypedDict, total=False):
    assume: str | Sequence[str]
    define: str | Sequence[str]
    sequences: str | Sequence[str]
    cases: Mapping[str, Any]
    time_limit: float


def identity(claim: Any, **options: Unpack[_Options]) -> Verdict:
    """Judge "left = right", wherever both sides are defined."""
    return _verdict("identity", claim, options)


def inequality(claim: Any, **options: Unpack[_Options]) -> Verdict:
    """Judge "left <= right", or a chain of such comparisons."""
    return _verdict("inequality", claim, options)


def recursion(pgf: Any, claim: Any, **options: Unpack[_Options]) -> Verdict:
    """Judge f(x) = claim for all x ≥ 1, where the count has this pgf and the severity is g."""
    return _verdict("recursion", claim, options, pgf)


def series(claim: Any, **options: Unpack[_Options]) -> Verdict:
    """Judge an expansion about zero, such as "exp(s) = 1 + s + O(s^2)"."""
    return _verdict("series", claim, options)


def limit(claim: str, **options: Unpack[_Options]) -> Verdict:
    """Judge a limit, such as "(1 + a/n)^n -> exp(a) as n -> oo"."""
    return _verdict("limit", claim, options)


def files(*paths: Any, time_limit: float = limits.CLAIM_SECONDS) -> list[Result]:
    """Judge every claim in these TOML files and folders."""
    return list(derivation_file.results(derivation_file.read_derivations(paths), time_limit))


def _verdict(kind: str, formula: Any, options: Mapping[str, Any], pgf: Any = "") -> Verdict:
    for key in options.keys() - _Options.__annotations__.keys():
        raise unknown("keyword", key, _Options.__annotations__)
    (text, implied), (count, also_implied) = _as_text(formula), _as_text(pgf)
    define, assume, sequences = (
        derivation_file.texts(options.get(key, ()), key)
        for key in ("define", "assume", "sequences")
    )
    cases = derivation_file.read_cases(options.get("cases", {}))
    statement = Statement(
        kind, text, count, define, implied + also_implied + assume, sequences, cases
    )
    return judge(
        statement, derivation_file.checked_seconds(options.get("time_limit", limits.CLAIM_SECONDS))
    )


def _as_text(formula: Any) -> tuple[str, tuple[str, ...]]:
    """A formula as text, and the assumptions that its symbols carry."""
    if isinstance(formula, str):
        return formula, ()
    import sympy

    class Printer(sympy.StrPrinter):
        def _print_Exp1(self, e: Any) -> str:
            return "exp(1)"

        def _print_Float(self, e: Any) -> str:
            return repr(float(e))

        def _print_Relational(self, e: Any) -> str:
            return f"{self._print(e.lhs)} {e.rel_op} {self._print(e.rhs)}"

    if isinstance(formula, bool | sympy.logic.boolalg.BooleanAtom):
        raise InputError(
            f"the claim is already {formula}; write it as text, or Eq(a, b, evaluate=False)"
        )
    if not isinstance(formula, sympy.Basic):
        raise InputError(f"a claim must be text or a SymPy expression, not {excerpt(formula)}")
    signs = {"positive": "> 0", "negative": "< 0", "nonnegative": ">= 0", "nonpositive": "<= 0"}
    implied = []
    for symbol in sorted(formula.free_symbols, key=str):
        sign = next((text for fact, text in signs.items() if getattr(symbol, f"is_{fact}")), "")
        if sign or symbol.is_integer:
            implied.append(f"{'integer ' * bool(symbol.is_integer)}{symbol} {sign}")
    return Printer().doprint(formula), tuple(implied)
