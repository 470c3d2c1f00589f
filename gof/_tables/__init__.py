"""Building tables: counting encounters, laying them out, pooling, and the statistics of one table."""
