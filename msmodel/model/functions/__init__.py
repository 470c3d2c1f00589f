"""Models whose matrices come from a user's JAX function. Unlike the rest of this stage, they need JAX.

`arguments` declares the function's blocks, and `declaration` the model. Each time that the model is used,
`tracing` records the function as it then is, `zeros` proves which cells of its matrices are always 0, and
`typical` finds values and units for the parameters at which the matrices are well behaved. `form` is the
step that the likelihood then runs.
"""

import msmodel._runtime  # noqa: F401
