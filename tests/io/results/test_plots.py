import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import symagg as sa
from symagg.io.results import plots
from symagg.io.results.plot_points import curves

matplotlib.use("agg")
ONES = sa.Discrete({1: 1})


@pytest.mark.parametrize("options", [{}, {"exact": True}])
def test_a_short_lattice_shows_its_masses(options):
    points = curves(sa.Compound(sa.Poisson(4), ONES).distribution(**options))
    assert points.are_masses and points.sf.min() < 1e-7
    np.testing.assert_allclose(points.heights, stats.poisson.pmf(points.places, 4), rtol=1e-9)


def test_a_long_lattice_is_averaged_around_its_body():
    points = curves(sa.Compound(sa.Poisson(10**6), ONES).distribution())
    assert points.are_averages and 995_000 < points.places[0] < points.places[-1] < 1_005_000
    np.testing.assert_allclose(points.heights, stats.norm.pdf(points.places, 1e6, 1e3), rtol=0.03)


def test_a_heavy_tail_keeps_its_atom_and_gets_logarithmic_axes():
    points = curves(sa.Compound(sa.Binomial(1, 0.25), sa.Lomax(0.8, 1)).distribution())
    assert points.is_heavy and points.at_zero == pytest.approx(0.75, rel=1e-6, abs=0)
    np.testing.assert_allclose(points.sf, 0.25 * (1 + points.far) ** -0.8, rtol=1e-5)


def test_a_title_is_text_and_no_style_or_figure_is_left_behind(tmp_path):
    before = dict(matplotlib.rcParams)
    distribution = sa.Compound(sa.Fixed(0), ONES).distribution()
    figure = distribution.plot(tmp_path / "a.PNG", title=r"$\broken{ and $5")
    assert (tmp_path / "a.PNG").read_bytes().startswith(b"\x89PNG")
    assert figure.get_suptitle() == r"$\broken{ and $5" and len(figure.axes) == 3
    assert dict(matplotlib.rcParams) == before and not pyplot.get_fignums()
    with pytest.raises(sa.InputError, match="image format 'bmp'"):
        distribution.plot(tmp_path / "a.bmp")


def test_errors_and_digits_lost_are_drawn_as_given():
    comparison = sa.compare(sa.Compound(sa.Poisson(30), ONES), methods=["normal"])
    lines = plots.plot_errors(comparison).axes[0].lines
    drawn = np.concatenate([line.get_ydata() for line in lines[:2]])
    assert drawn.tolist() == comparison.columns[0].relative_errors.tolist()
    diagnosis = sa.Compound(sa.Binomial(40, 0.9), sa.Discrete({1: 0.5, 3: 0.5})).diagnose()
    line = plots.plot_digits_lost(diagnosis).axes[0].lines[0]
    np.testing.assert_array_equal(line.get_ydata(), diagnosis.digits_lost)
    pyplot.close("all")


def test_the_exceedance_plot_follows_both_curves(tmp_path):
    total = sa.Compound(sa.Poisson(2), sa.Exponential(1)).distribution()
    aep, oep = total.plot_exceedance(tmp_path / "ep.png", up_to=500).axes[0].lines
    periods, losses = (column[1:-2] for column in oep.get_data())
    assert oep.get_xdata()[-1] == 500
    assert 1 / periods == pytest.approx(-np.expm1(-2 * np.exp(-losses)), rel=1e-6, abs=0)
    assert aep.get_ydata()[-1] == pytest.approx(total.quantile(0.998), rel=1e-3, abs=0)
    with pytest.raises(sa.InputError, match="return period"):
        total.plot_exceedance(up_to=1)
