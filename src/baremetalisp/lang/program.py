"""Older names for parts of `secure.lang.program`."""

from baremetalisp.secure.lang.program import Api, Evaluation, Printed, evaluate, infer_types, load_api

__all__ = ["Api", "Evaluation", "Printed", "evaluate", "infer_types", "load_api"]
