import numpy as np
import pytest
from scipy.special import ndtr

from hpcdsmc import InputError
from hpcdsmc.io.images import Image

EXTENT = (-50e-6, 70e-6, -40e-6, 40e-6)


def binned(centre, widths, number=1e5):
    edges = np.linspace(*EXTENT[:2], 41), np.linspace(*EXTENT[2:], 21)
    across, up = (np.diff(ndtr((e - c) / w)) for e, c, w in zip(edges, centre, widths, strict=True))
    return Image(number * np.outer(up, across) / (3e-6 * 4e-6), EXTENT, "xz")


def test_a_fit_undoes_the_pixels():
    fit = binned((7e-6, -3e-6), (15e-6, 4e-6)).fit()
    assert fit.widths == pytest.approx((15e-6, 4e-6), rel=2e-3)
    assert fit.centre == pytest.approx((7e-6, -3e-6), rel=1e-3)
    assert fit.number == pytest.approx(1e5, rel=2e-3)


def test_a_slanted_cloud_has_its_rms_widths():
    x, z = np.meshgrid(np.linspace(-49.5, 69.5, 120), np.linspace(-39.5, 39.5, 80))
    density = np.exp(-(((x + z) / 12) ** 2 + ((x - z) / 5) ** 2) / 4)
    fit = Image(1e12 * density, EXTENT, "xz").fit()
    assert fit.widths == pytest.approx([1e-6 * np.sqrt((12**2 + 5**2) / 2)] * 2, rel=1e-3)
    assert fit.number == pytest.approx(2 * np.pi * 12 * 5)


def test_a_halo_that_doubles_the_rms_width_hardly_moves_the_fit():
    core, halo = binned((0, 0), (6e-6, 6e-6)), binned((0, 0), (48e-6, 6e-6), 5e3)
    assert core._replace(density=core.density + halo.density).fit().widths[0] == pytest.approx(
        6e-6, rel=0.015
    )


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (binned((0, 0), (9e-6, 9e-6), 0), "is empty"),
        (binned((1e-6, 2e-6), (9e-6, 2e-7)), "too narrow"),
        (binned((0, 0), (9e-3, 9e-3)), "too little"),
        (binned((9e-5, 0), (2e-5, 9e-6)), "too little"),
    ],
)
def test_an_image_that_cannot_be_fitted_says_why(image, cause):
    with pytest.raises(InputError, match=cause):
        image.fit()
