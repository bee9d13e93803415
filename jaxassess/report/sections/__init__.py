"""The sections of the report: each is a function from `Results` to a `Section`, and reads only their tables."""
