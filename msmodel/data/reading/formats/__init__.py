"""One reader for each format. It gives a `Draft` of histories, or an m-array."""
