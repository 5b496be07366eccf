"""Older names for parts of `secure.service.store.series.segments`."""

from baremetalisp.secure.service.store.series.segments import Readings

__all__ = ["Readings"]
