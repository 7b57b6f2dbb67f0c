"""One module per file format. Each has `read(file)`, which gives None for a file of another format.

A table whose header fits no signature gives `UnknownHeaders`.
"""
