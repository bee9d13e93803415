"""From a fit to advice: per-recruit analysis, reference points and projections."""
