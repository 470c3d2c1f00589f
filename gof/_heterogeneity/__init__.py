"""The tests of heterogeneity in capture."""
