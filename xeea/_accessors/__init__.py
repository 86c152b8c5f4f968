"""The ``.eea`` accessors. Methods import their code on use, to keep ``import xeea`` quick."""

from xeea._accessors.data import DataAccessor
from xeea._accessors.result import ResultAccessor
from xeea._accessors.trees import TreeAccessor

__all__ = ["DataAccessor", "ResultAccessor", "TreeAccessor"]
