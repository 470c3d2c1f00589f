"""The tests that are made of mixtures of multinomials: M, M.ITEC and M.LTEC."""
