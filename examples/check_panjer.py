"""Let symagg find the faults of the textbook Panjer loop: python examples/check_panjer.py

Nothing here says where to look. In your own tests, call `check` and let it raise.
"""

from symagg.testing import Mismatch, check, models


def panjer(a, b, f0, g, n):
    """P(S = x) for x < n, as it is printed in the textbooks."""
    f = [f0]
    claims = [(y, mass) for y, mass in enumerate(g) if y and mass]
    for x in range(1, n):
        total = sum((a + b * y / x) * mass * f[x - y] for y, mass in claims if y <= x)
        f.append(total / (1 - a * g[0]))
    return f


if __name__ == "__main__":
    searches = {
        "Ordinary Poisson models": models(families="poisson"),
        "Ordinary binomial models": models(families="binomial", max_size=100),
        "Hard Poisson models": models(families="poisson", hard=True),
    }
    for title, strategy in searches.items():
        try:
            check(panjer, strategy, atol=1e-12)
        except Mismatch as failure:
            print(f"{title}: {failure}\n")
        else:
            print(f"{title}: no fault found\n")
