"""The formula language: parsed, checked and evaluated on arrays. It can run nothing but arithmetic."""

from .formula import Formula as Formula
