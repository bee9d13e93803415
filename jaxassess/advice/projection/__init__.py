"""Stochastic projections of an assessment (Brodziak, Rago and Conser 1998)."""
