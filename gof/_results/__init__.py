"""What the tests return, from one table up to a suite, and how it is shown."""
