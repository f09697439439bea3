"""Honest verdicts on claims: proved, checked, refuted or undecided.

Each function for one claim takes the formula as text or as SymPy, and these keywords:

- `assume`: conditions such as "0 < q < 1", "integer n >= 1" or "g(0) = 0"
- `define`: definitions such as "p = 1 - q" or "h(x) = x^2"
- `sequences`: names of arbitrary sequences; "g" gives g(n) and its generating function G(z)
- `cases`: values to check exactly, such as {"n": range(10), "q": [0.1, "1/3"]}
- `time_limit`: seconds, after which the verdict is undecided
"""

from collections.abc import Mapping, Sequence
from typing import Any

from symagg import limits
from symagg.base.keywords import known_keywords
from symagg.errors import InputError, excerpt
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


_Texts = str | Sequence[str]


@known_keywords("keyword")
def identity(
    claim: Any,
    *,
    assume: _Texts = (),
    define: _Texts = (),
    sequences: _Texts = (),
    cases: Mapping[str, Any] | None = None,
    time_limit: float = limits.CLAIM_SECONDS,
) -> Verdict:
    """Judge "left = right", wherever both sides are defined."""
    return _verdict("identity", claim, assume, define, sequences, cases, time_limit)


@known_keywords("keyword")
def inequality(
    claim: Any,
    *,
    assume: _Texts = (),
    define: _Texts = (),
    sequences: _Texts = (),
    cases: Mapping[str, Any] | None = None,
    time_limit: float = limits.CLAIM_SECONDS,
) -> Verdict:
    """Judge "left <= right", or a chain of such comparisons."""
    return _verdict("inequality", claim, assume, define, sequences, cases, time_limit)


@known_keywords("keyword")
def recursion(
    pgf: Any,
    claim: Any,
    *,
    assume: _Texts = (),
    define: _Texts = (),
    sequences: _Texts = (),
    cases: Mapping[str, Any] | None = None,
    time_limit: float = limits.CLAIM_SECONDS,
) -> Verdict:
    """Judge f(x) = claim for all x ≥ 1, where the count has this pgf and the severity is g."""
    return _verdict("recursion", claim, assume, define, sequences, cases, time_limit, pgf)


@known_keywords("keyword")
def series(
    claim: Any,
    *,
    assume: _Texts = (),
    define: _Texts = (),
    sequences: _Texts = (),
    cases: Mapping[str, Any] | None = None,
    time_limit: float = limits.CLAIM_SECONDS,
) -> Verdict:
    """Judge an expansion about zero, such as "exp(s) = 1 + s + O(s^2)"."""
    return _verdict("series", claim, assume, define, sequences, cases, time_limit)


@known_keywords("keyword")
def limit(
    claim: str,
    *,
    assume: _Texts = (),
    define: _Texts = (),
    sequences: _Texts = (),
    cases: Mapping[str, Any] | None = None,
    time_limit: float = limits.CLAIM_SECONDS,
) -> Verdict:
    """Judge a limit, such as "(1 + a/n)^n -> exp(a) as n -> oo"."""
    return _verdict("limit", claim, assume, define, sequences, cases, time_limit)


def files(*paths: Any, time_limit: float = limits.CLAIM_SECONDS) -> list[Result]:
    """Judge every claim in these TOML files and folders."""
    return list(derivation_file.results(derivation_file.read_derivations(paths), time_limit))


def _verdict(
    kind: str,
    formula: Any,
    assume: _Texts,
    define: _Texts,
    sequences: _Texts,
    cases: Mapping[str, Any] | None,
    time_limit: float,
    pgf: Any = "",
) -> Verdict:
    (text, implied), (count, also_implied) = _as_text(formula), _as_text(pgf)
    statement = Statement(
        kind,
        text,
        count,
        derivation_file.texts(define, "define"),
        implied + also_implied + derivation_file.texts(assume, "assume"),
        derivation_file.texts(sequences, "sequences"),
        derivation_file.read_cases({} if cases is None else cases),
    )
    return judge(statement, derivation_file.checked_seconds(time_limit))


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
