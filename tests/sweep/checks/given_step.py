"""With a step, the answers are those of the lattice model."""

from functools import cache, partial

from tests.sweep.registry import law, query

_RULES = ("rounding", "down", "up", "mean-preserving")
_POINTS = 1024  # the twin's lattice; the amounts asked about lie in its first fifth


def on_a_lattice(case):
    """A round step, a rule, symagg's distribution with them, and a point in its tail."""
    top = case.total.ask("quantile", 0.9).value or max(case.amounts, default=0) or 1
    step, rule = float(f"{top / case.rng.choice((7, 100)):.1g}"), case.rng.choice(_RULES)
    point = float(f"{step * round(top / step):.12g}")
    return step, rule, case.subject(case.recipe, step=step, discretisation=rule), point


@query(share=0.2, kinds=("grammar",))
def given_step(case):
    if case.has_aggregate_terms or case.total.ask("quantile", 0.9).value == 0:
        return
    step, rule, moved, point = on_a_lattice(case)
    twin = cache(lambda: case.twin.on_lattice(step, rule, _POINTS))
    for measure in ("pmf", "sf"):
        case.judge(partial(moved.ask, measure, point), lambda m=measure: getattr(twin(), m)(point))
    if rule == "mean-preserving":
        case.judge(partial(moved.ask, "mean"), lambda: case.twin.mean())


@law(share=0.2, kinds=("grammar",))
def a_step_keeps_the_laws_under_aggregate_terms(case):
    if not case.has_aggregate_terms or case.total.ask("quantile", 0.9).value == 0:
        return
    *_, moved, point = on_a_lattice(case)
    case.judge(partial(moved.ask, "stop_loss", 0), partial(moved.ask, "mean"))
    case.judge(partial(moved.ask, "cdf", point), lambda: 1 - moved.ask("sf", point))
