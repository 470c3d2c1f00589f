"""New histories from old: by group, by occasion and state, by row, and split into pieces."""
