"""Older names for parts of `secure.service.privacy.noise`."""

from baremetalisp.secure.service.privacy.noise import Noise

__all__ = ["Noise"]
