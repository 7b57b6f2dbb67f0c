"""The wording of every notice, in one module for each topic.

A wording is a function from a notice's data to its sentence, under `@note` or `@warning`. Its parameters may
be of any type that pydantic can store as JSON.

Notices are stored, and worded when they are read. So the sentence of a released wording may change, but its
module, its name and its parameters stay, and a new parameter needs a default. `tests/domain/wordings/` holds
a stored notice of each kind to check that.
"""
