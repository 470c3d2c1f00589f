"""The steps of a fit, each of which takes a batch of data sets. One fit is a batch of one.

After the statistics, which `likelihood.problem` makes, come `search`, `newton` to finish, and `rank` and
`uncertainty` to judge. `maximise` decides on starts, and `run` puts the steps together.
"""
