"""Traffic matrices from interface counters.

Polls become `rates`. The `wiring` of a topology says which port is which link, `screening` leaves out the
rates that are known to be wrong, and the rest become `measurements`. `history` says which weights were
deployed at each time, `incidence` what those make of each demand, and `matrices` does the `fit`.
"""
