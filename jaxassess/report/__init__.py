"""Saved results, figures and the HTML page."""
