"""Turns users' files into domain objects.

The entry points are `inputs`, `topology`, `traffic`, `counters`, `policy`, `result`, `recognise` and
`native`.
A file passes through `text/` and a module of `formats/` to become tables, or through `link_state/` if it
is a router's dump. `links/` makes a network of the rows, `demands/` makes traffic matrices, and `readings/`
makes counters.
"""
