"""From a scenario and a seed to data sets."""
