"""Which estimates a reader is shown, and how they are laid out."""
