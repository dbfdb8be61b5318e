"""Column densities, and the Gaussian that a lab would fit to one."""

import math
from typing import NamedTuple

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.errors import InputError

IMAGE_AXES = {"x": "yz", "y": "xz", "z": "xy"}  # for each line of sight

_NARROWEST = 0.6  # pixels; from here on, binning only adds a twelfth of a pixel² to the variance


class GaussianFit(NamedTuple):
    """Pairs are horizontal, then vertical."""

    widths: tuple[float, float]  # m, the Gaussian's rms widths along the image's axes, even if it is slanted
    centre: tuple[float, float]  # m
    number: float  # of molecules under the Gaussian


class Image(NamedTuple):
    """For matplotlib: `imshow(image.density, extent=image.extent, origin="lower")`."""

    density: Floats  # molecules per m²; rows run along the second of `axes`
    extent: tuple[float, float, float, float]  # m: left, right, bottom, top
    axes: str  # such as "xz": the horizontal, then the vertical

    def fit(self) -> GaussianFit:
        """Unweighted least squares with no offset. The blur of the pixels is taken out of the widths."""
        if not self.density.any():
            raise InputError("the image is empty. Widen its field_of_view.")
        counts, corner = np.array(self.density.shape[::-1]), np.array(self.extent[::2])
        pixel = (self.extent[1::2] - corner) / counts
        area, centre, widths = _gaussian(self.density / self.density.max())
        if widths.min() < _NARROWEST:
            raise InputError("the cloud is too narrow for the pixels. Give more, or a smaller field_of_view.")
        if (widths > counts).any() or (np.abs(centre - counts / 2) > counts / 2).any():
            raise InputError("the image shows too little of the cloud to fit. Widen its field_of_view.")
        across, up = (pixel * np.sqrt(widths**2 - 1 / 12)).tolist()
        right, high = (corner + pixel * centre).tolist()
        return GaussianFit((across, up), (right, high), float(area * self.density.max() * pixel.prod()))


def _gaussian(values: Floats) -> tuple[float, Floats, Floats]:
    """The integral, the centre and the widths of the best fit, in pixels."""
    from scipy.optimize import least_squares

    grid = np.indices(values.shape)[::-1].reshape(2, -1) + 0.5
    flat = values.ravel()

    def residuals(parameters: Floats) -> Floats:
        height, slant, centre, widths = parameters[0], parameters[1], parameters[2:4], np.exp(parameters[4:])
        u, v = (grid - centre[:, None]) / widths[:, None]
        # The correlation of u and v is tanh(slant).
        return height * np.exp(-(u**2 + (v * math.cosh(slant) - u * math.sinh(slant)) ** 2) / 2) - flat

    # The square of a Gaussian has half its variance, and hardly sees a halo.
    middle = np.average(grid, axis=1, weights=flat**2)
    variance = 2 * np.average((grid - middle[:, None]) ** 2, axis=1, weights=flat**2) + 1 / 12
    limits = np.array([math.inf, 6, math.inf, math.inf, 12, 12])
    best = least_squares(residuals, [1, 0, *middle, *np.log(variance) / 2], bounds=(-limits, limits)).x
    widths = np.exp(best[4:])
    return math.tau * best[0] * widths.prod() / math.cosh(best[1]), best[2:4], widths
