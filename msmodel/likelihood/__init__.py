"""The likelihood of any model, by segments or by the forward algorithm.

Every kernel here evaluates many coefficient vectors at once. They lie along the last axis, the lanes,
which may hold starts, replicates or directions of differentiation. The matrices are so small that only
this layout lets the processor work on whole vectors.
"""

import msmodel._runtime  # noqa: F401
