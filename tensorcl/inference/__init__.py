"""Fits to B-mode data and forecasts of experiments, by gradient."""

from tensorcl.inference.bandpowers import Bandpowers, HamimecheLewis
from tensorcl.inference.binned import Binned
from tensorcl.inference.fisher import Forecast, forecast
from tensorcl.inference.fitting import Fit, Profile, fit, profile
from tensorcl.inference.foregrounds import Foregrounds
from tensorcl.inference.free import InferenceWarning
from tensorcl.inference.instrument import Instrument
from tensorcl.inference.likelihoods import FullSky
from tensorcl.inference.maps import Maps
from tensorcl.inference.nuts import sample
from tensorcl.inference.posterior import Posterior
from tensorcl.inference.samples import Samples
from tensorcl.inference.sky import Sky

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
    "Samples",
    "Sky",
    "fit",
    "forecast",
    "profile",
    "sample",
]
