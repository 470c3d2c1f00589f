"""What reading and writing must agree on, so that a file comes back as it was written."""
