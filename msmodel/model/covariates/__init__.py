"""What varies with time and is the same for all animals of a group: tables of covariates, and true age."""
