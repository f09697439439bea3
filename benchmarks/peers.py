"""The same work in other tools. A peer gives (seconds, pmf from 0 on), or raises Missing."""

import logging
import shutil
import subprocess
import tempfile
import warnings
from importlib import import_module, metadata
from pathlib import Path

import numpy as np
import scipy.fft
from timing import best_seconds
from workloads import STAGES


class Missing(Exception):
    """The peer is not installed."""


def version(peer):
    if peer == "actuar":
        return _r('cat(as.character(packageVersion("actuar")))')
    return _module(peer) and metadata.version(peer)


def bare_fft():
    masses = np.zeros(2**21)
    masses[list(STAGES)] = list(STAGES.values())
    return scipy.fft.irfft(np.exp(10_000 * (scipy.fft.rfft(masses) - 1)))


def aggregate_stages():
    sizes, masses = (" ".join(map(str, column)) for column in (STAGES, map(float, STAGES.values())))
    return _aggregate(f"agg A 10000 claims dsev [{sizes}] [{masses}] poisson", bs=1, log2=21)


def aggregate_lognormal(step, log2):
    return _aggregate("agg C 100 claims sev lognorm 2 poisson", bs=step, log2=log2, normalize=False)


def gemact_lognormal(step, log2):
    _module("gemact")
    models, points = import_module("gemact.lossmodel"), 2**log2
    import_module("twiggy").emitters.clear()  # its log

    def work():
        return models.LossModel(
            frequency=models.Frequency(dist="poisson", par={"mu": 100}),
            severity=models.Severity(dist="lognormal", par={"shape": 2, "scale": 1}),
            policystructure=models.PolicyStructure(),
            aggr_loss_dist_method="fft",
            sev_discr_method="massdispersal",
            sev_discr_step=step,
            n_sev_discr_nodes=points,
            n_aggr_dist_nodes=points,
            tilt=True,
            tilt_value=20 / points,
        )

    return _quietly(work, lambda model: np.asarray(model.dist[0].pmf))


def actuar_lognormal(step, log2):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "pmf"
        seconds = _r(f"""
            suppressMessages(library(actuar))
            n <- 2^{log2}
            took <- system.time({{
              g <- discretize(plnorm(x, 0, 2), from = 0, to = n * {step}, step = {step},
                              method = "rounding")
              total <- suppressWarnings(aggregateDist("recursive", model.freq = "poisson",
                model.sev = g, lambda = 100, x.scale = {step}, maxit = n - 1, tol = 1e-15))
            }})
            writeBin(diff(total), "{path.as_posix()}")
            cat(took[["elapsed"]])
        """)
        return float(seconds), np.fromfile(path)


def _aggregate(program, **grid):
    build = _module("aggregate").build

    def from_zero(result):  # it may slide its grid towards the mean
        return np.concatenate(
            [np.full(round(result.xs[0] / grid["bs"]), np.nan), result.agg_density]
        )

    return _quietly(lambda: build(program, **grid), from_zero)


def _quietly(work, masses):
    logging.disable(logging.WARNING)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return best_seconds(work, 15), masses(work())


def _module(name):
    try:
        return import_module(name)
    except ImportError:
        raise Missing(name) from None


def _r(program):
    done = shutil.which("Rscript") and subprocess.run(
        ["Rscript", "-"], input=program, capture_output=True, text=True
    )
    if not done or done.returncode:
        raise Missing("actuar")
    return done.stdout
