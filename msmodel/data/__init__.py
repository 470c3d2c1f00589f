"""Encounter histories and m-arrays: reading, checking, transforming and writing them."""

from msmodel.data.classes import Data, MArray
from msmodel.data.reading import read

__all__ = ["Data", "MArray", "read"]
