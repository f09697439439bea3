"""A limits profile is one line: its bands share a severity."""

import math

import pytest

EXPONENTIAL = 'severity = { family = "exponential", mean = 100 }\n'
IN_A_TABLE = 'profile = "table.csv"\n'


def paid(limit, deductible=0):
    """The mean payment for an exponential loss of mean 100."""
    return 100 * math.exp(-deductible / 100) * -math.expm1(-limit / 100)


@pytest.mark.parametrize(
    ("text", "model", "mean"),
    [
        (
            "Band,Expected claims,Limit,Deductible\na,2.5,50,0\nb,0.5,Unlimited,20\n",
            IN_A_TABLE + EXPONENTIAL,
            2.5 * paid(50) + 0.5 * paid(math.inf, 20),
        ),
        (
            "Sum insured,Count,Deductible\n50,2.5,0\n400,0.5,20\n",
            IN_A_TABLE + EXPONENTIAL,
            2.5 * paid(50) + 0.5 * paid(380, 20),
        ),
        (
            "Sum insured,Count\n50,2.5\n400,0.5\n",
            IN_A_TABLE + 'severity = { family = "uniform", low = 0, high = 1 }',
            2.5 * 25 + 0.5 * 200,
        ),
        (
            "",
            EXPONENTIAL + '[profile]\ncounts = [2.5, 0.5]\nlimits = [50, "unlimited"]',
            2.5 * paid(50) + 50,
        ),
    ],
)
def test_bands(table, text, model, mean):
    assert float(table(text, model).cumulant(1)) == pytest.approx(mean, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "model", "words"),
    [
        ("Count,Top\n1,50\n", IN_A_TABLE + EXPONENTIAL, "--column limit="),
        ("Count,Limit\n1,50\n1,0\n", IN_A_TABLE + EXPONENTIAL, "line 3, column 2 (limit)"),
        ("Count,Limit\n1,50\n", IN_A_TABLE, "needs a [severity]"),
    ],
)
def test_refusals(refusal, text, model, words):
    assert words in refusal(text, model)
