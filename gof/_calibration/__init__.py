"""The distribution of each table's statistic under the model, where χ² will not do. It needs no JAX."""
