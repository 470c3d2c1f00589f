"""The parts of a study: its analyses, the true values, and the file that it is stored in."""
