"""Mesters, Koopman and Schwaab (2024): interacting location and scale factors."""

from helpers.location_scale.densities import AsymmetricLaplace, Density
from helpers.location_scale.model import LocationScaleFactor
from helpers.location_scale.quality import hill
from helpers.location_scale.two_stage import two_stage_pca

__all__ = ["AsymmetricLaplace", "Density", "LocationScaleFactor", "hill", "two_stage_pca"]
