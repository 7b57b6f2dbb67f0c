"""Simulated annealing over integer weights: where runs start, how they cool, and what they keep."""
