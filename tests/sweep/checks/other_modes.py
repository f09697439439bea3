"""Floats against symagg's certified and exact modes, and its guaranteed bounds against the twin."""

from functools import partial

from tests.sweep.registry import law, query

_MOST_CERTIFIED_POINTS = 2000  # these two keep each mode within a second
_MOST_EXACT_POINTS = 30


def is_on_a_lattice(case):
    return getattr(case.total.distribution.model, "unit", None)


@law()
def floats_agree_with_digits(case):
    """Far beyond the highest quantile too, where only this mode can judge."""
    top = case.total.ask("quantile", case.levels[-1]).value
    unit = is_on_a_lattice(case)
    if not unit or not 0 < top < _MOST_CERTIFIED_POINTS * unit / 3:
        return
    certified, far = case.subject(case.recipe, digits=20), float(unit * round(3 * top / unit))
    for question in (("sf", far), ("pmf", far), ("stop_loss", top), ("quantile", 0.995)):
        case.judge(partial(case.total.ask, *question), partial(certified.ask, *question))


@law(share=0.5)
def floats_agree_with_exact(case):
    median, unit = case.total.ask("quantile", 0.5).value, is_on_a_lattice(case)
    # A limit on a density can leave one atom, whose mass has no exact form.
    if not unit or median > _MOST_EXACT_POINTS * unit or "from_scipy" in repr(case.recipe):
        return
    exact = case.subject(case.recipe, exact=True)
    for question in (("pmf", median), ("cdf", median)):
        case.judge(partial(case.total.ask, *question), partial(exact.ask, *question))


@query(share=0.1, kinds=("grammar",))
def bracket(case):
    level = case.rng.choice(case.levels[1:4])
    near = case.total.ask("quantile", level).value
    if not hasattr(case.total.distribution, "bracket"):
        return

    def bounds(distribution):
        low, high = distribution.bracket("quantile", level)
        return (low + high) / 2, (high - low) / 2

    case.judge(
        partial(case.total.answer, f"bracket('quantile', {level})", bounds),
        lambda: case.twin.quantile(level, near),
    )
