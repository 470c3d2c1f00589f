"""From rows to named columns, and what the names and cells of those columns mean."""
