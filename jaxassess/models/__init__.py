"""The assessment models, and their pairing with objective files."""
