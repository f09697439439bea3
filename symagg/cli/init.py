"""`symagg init`: a starter model file."""

import argparse
import shlex
import sys

from symagg.errors import InputError
from symagg.io.atomic import write_text
from symagg.io.text import as_path

STARTER = """\
# A symagg model. Decimals are exact; write a fraction as text, such as "1/3".
format = 1
name = "My portfolio"

# The number of claims. Other families include "poisson" (mean) and "binomial" (trials, prob).
[count]
family = "negative-binomial"
mean = 25
shape = 10  # the variance is mean + mean^2/shape

# The size of one claim. Other families include "gamma", "weibull" and "lomax". Each also takes
# a mean with a std or cv in place of its own parameters.
# Or replace all three keys with one of these:
#   amounts = [1000, 5000] and, on the next line, probabilities = [0.9, 0.1]
#   claims = "claims.csv"
[severity]
family = "lognormal"
mu = 8  # the mean and standard deviation of its logarithm
sigma = 1

# Terms for each claim, and for the total. Remove a # to use one.
[terms]
# deductible = 500
# limit = 50_000
# aggregate-limit = 250_000
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", nargs="?", default="model.toml", help="by default, model.toml"
    )
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")


def run(arguments: argparse.Namespace) -> int:
    path = as_path(arguments.file)
    if path.is_dir():
        path /= "model.toml"
    if path.suffix.lower() not in ("", ".toml"):
        raise InputError(f"a model file is TOML; name it {path.with_suffix('.toml')}")
    if path.is_file() and not arguments.force:
        raise InputError(f"{path} exists; choose another name, or give --force to replace it")
    write_text(path, STARTER)
    print(f"wrote {path}; edit it, then try: symagg run {shlex.quote(str(path))}", file=sys.stderr)
    return 0
