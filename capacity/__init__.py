"""Deterministic capacity models of FRP components, one module for each family."""

from .catalogue import MODELS, get_model
from .model import CapacityModel

__all__ = ["MODELS", "CapacityModel", "get_model"]
