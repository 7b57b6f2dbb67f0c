"""Solvers that prove: the paper's models on HiGHS, directly or by Benders decomposition."""
