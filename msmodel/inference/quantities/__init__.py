"""What a fit can be asked afterwards: derived quantities, predictions, profiles and hidden states."""
