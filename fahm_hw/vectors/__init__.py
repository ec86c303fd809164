"""Golden vectors for RTL and C: stimulus and expected words for each block, and their check."""

from fahm_hw.vectors.checking import check_vectors
from fahm_hw.vectors.exporting import export_vectors

__all__ = ["check_vectors", "export_vectors"]
