"""Deterministic capacity models of FRP components, one module for each family."""

from .catalogue import MODELS, get_model
from .model import CapacityModel, Quantity

__all__ = ["MODELS", "CapacityModel", "Quantity", "get_model"]
