"""A cheap stand-in for SUMO: Gaussian processes that predict how a set of drivers would miss, on average.

One run is mostly chance, since a weave breaks down sooner on one seed than on another. The criteria are of the
mean over seeds, so the misses themselves are modelled, and squared only afterwards. No lucky run can then win.
"""

import warnings

import numpy as np
from sklearn.decomposition import PCA
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from scenarios.observed.observations import Floats

_COMPONENTS = 6


class Emulator:
    """A process for each main pattern in the misses. `learn` starts from what it found the last time."""

    def __init__(self, dimensions: int) -> None:
        smooth = ConstantKernel(1, (0.05, 20)) * Matern(np.full(dimensions, 1.5), (0.4, 8), nu=2.5)
        self._kernels = [smooth + WhiteKernel(0.1, (0.01, 1))] * _COMPONENTS
        self._processes: list[GaussianProcessRegressor] = []

    def learn(self, points: Floats, misses: Floats) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a parameter that does nothing ends at its bound
            self._patterns = PCA(min(_COMPONENTS, *misses.shape), svd_solver="full").fit(misses)
            weights = self._patterns.transform(misses)
            self._scales = weights.std(axis=0).clip(min=1e-9)
            self._processes = [
                GaussianProcessRegressor(kernel).fit(points, one)
                for kernel, one in zip(self._kernels, (weights / self._scales).T, strict=False)
            ]
        self._kernels[: len(self._processes)] = [process.kernel_ for process in self._processes]

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The sum of the squared mean misses at each point, and what the emulator's own doubt adds to that."""
        means, doubt = [], np.zeros(len(points))
        for process, scale in zip(self._processes, self._scales, strict=True):
            mean, deviation = process.predict(points, return_std=True)
            means.append(mean * scale)
            doubt += (deviation**2 - process.kernel_.k2.noise_level).clip(min=0) * scale**2
        return (self._patterns.inverse_transform(np.transpose(means)) ** 2).sum(axis=1), doubt
