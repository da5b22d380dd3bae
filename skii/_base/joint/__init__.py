"""The joint set: the part of an estimator that inverts a Monte Carlo test."""
