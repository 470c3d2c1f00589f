"""From a term tree and a table of cells to columns: evaluating terms, fixing some, and aliasing."""
