"""The likelihood with random effects integrated out: `ind` by `quadrature`, and `random(A)` by `laplace`.

The kernels take the effects as further coefficients, after the model's own, so they need no change.
"""
