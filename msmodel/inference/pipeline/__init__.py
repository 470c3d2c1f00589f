"""The steps of a fit, each of which takes a batch of data sets. One fit is a batch of one.

1. `likelihood.problem` counts the statistics of the data.
2. `search` runs a quasi-Newton search from each of many starts, which `maximise` chooses.
3. `newton` finishes the best of them with the exact Hessian, and says whether they are maxima.
4. `rank` counts the parameters that the design identifies.
5. `uncertainty` gives standard errors and statuses, which `ridges` checks for a single fit.

`run` puts these together. They all minimise −2logL over the working coefficients z, so a maximum of the
likelihood is here a minimum. `likelihood` defines lanes, kernels and the nudge.
"""
