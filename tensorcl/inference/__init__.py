"""Fits to B-mode data and forecasts of experiments, by gradient."""

from tensorcl.inference.estimators.fisher import Forecast, forecast
from tensorcl.inference.estimators.fitting import Fit, Profile, fit, profile
from tensorcl.inference.estimators.posterior import Posterior
from tensorcl.inference.estimators.samples import Samples
from tensorcl.inference.estimators.sampling import sample
from tensorcl.inference.experiments.instrument import Instrument
from tensorcl.inference.likelihoods.bandpowers import Bandpowers, HamimecheLewis
from tensorcl.inference.likelihoods.full_sky import FullSky
from tensorcl.inference.likelihoods.radiation import RadiationBound
from tensorcl.inference.notes import InferenceWarning
from tensorcl.inference.sky.foregrounds import Foregrounds
from tensorcl.inference.sky.maps import Maps
from tensorcl.inference.sky.model import Sky
from tensorcl.parameters.binned import Binned

__all__ = [
    "Bandpowers",
    "Binned",
    "Fit",
    "Forecast",
    "Foregrounds",
    "FullSky",
    "HamimecheLewis",
    "InferenceWarning",
    "Instrument",
    "Maps",
    "Posterior",
    "Profile",
    "RadiationBound",
    "Samples",
    "Sky",
    "fit",
    "forecast",
    "profile",
    "sample",
]
