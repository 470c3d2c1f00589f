"""Results as the tables of a paper. `catalogue` finds a result's tables, and `formats` writes them."""
