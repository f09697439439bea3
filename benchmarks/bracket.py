"""The guaranteed bracket for many claims, beside rounding them all down and up."""

from timing import best_seconds, verdict

import symagg as sa

LEVEL, WIDEST = 0.995, 0.001


def model():
    return sa.Compound(sa.Poisson(10_000), sa.Lognormal(0, 1))


def tight():
    return model().distribution().bracket("quantile", LEVEL)


def down_and_up():
    """On as many lattice points as the bracket takes."""
    totals = (model().distribution(step="1/64", discretisation=rule) for rule in ("down", "up"))
    return tuple(total.quantile(LEVEL) for total in totals)


if __name__ == "__main__":
    (low, high), (down, up) = tight(), down_and_up()
    ours, theirs, width = best_seconds(tight, 3), best_seconds(down_and_up, 3), high / low - 1
    print(f"bracket: {ours:.3g} s; down and up: {theirs:.3g} s; ratio {ours / theirs:.3g}")
    print(f"width {width:.3%} against {up / down - 1:.3%}: {verdict(width <= WIDEST)}")
