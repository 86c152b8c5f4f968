"""The ``.eea`` accessors. Each method imports its step on use, which keeps the import light."""

from xeea._accessors.data import DataAccessor
from xeea._accessors.result import ResultAccessor

__all__ = ["DataAccessor", "ResultAccessor"]
