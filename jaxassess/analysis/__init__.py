"""Fits and what is done with them. Nothing here asks which model it has."""
