"""Turns columns of a table, however it was saved, into exact readings. Normal world; not trusted.

Every line is stored, counted in a note, or refused by its number. A guess that could change a value is
noted or refused. `formats` opens a file as rows, `layout` picks out those that hold readings, `reader`
checks their cells with `times` and `numbers`, and `ingest` stores them. `live` does all that to a file
that is still being written.
"""
