"""Fitting the model and the drivers to traffic, simulated or real. The names below are the public API."""

from typing import TYPE_CHECKING

from sumo_net.support.lazy import lazy_names

if TYPE_CHECKING:
    from calibration.detectors.study import fit_detectors as fit_detectors
    from calibration.general.study import fit_general as fit_general
    from calibration.observation.study import observe as observe
    from calibration.profile.study import fit_profile as fit_profile
    from calibration.refit.study import calibrate as calibrate
    from calibration.refit.study import fit as fit
else:
    __getattr__, __dir__, __all__ = lazy_names(__name__)
