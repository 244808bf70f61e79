"""The former name of `descriptions`."""

from .descriptions import describe, differences, sentence, speed_up

__all__ = ["describe", "differences", "sentence", "speed_up"]
