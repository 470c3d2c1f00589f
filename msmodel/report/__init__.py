"""`assess`, its advice, the plots and the HTML page."""

# Of a model that `assess` fits. It is here so that the command's help can show it without heavy imports.
MAX_COEFFICIENTS = 1000
