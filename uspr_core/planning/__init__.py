"""From verified weights to a plan that an operator can judge."""
