"""The tests that are made of contingency tables. They do not need JAX."""
