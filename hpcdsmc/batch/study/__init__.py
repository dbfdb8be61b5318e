"""A study: many runs of one case with some values swept, the models of each, and one report."""
