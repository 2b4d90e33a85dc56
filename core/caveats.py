"""Warnings as data, so that they travel with the result they qualify."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Caveat:
    """Something that a reader of a result must know. `code` is stable, for programs; `message` is for people."""

    code: str
    message: str
