"""Simulation studies: a known truth, observed with error and estimated again."""
