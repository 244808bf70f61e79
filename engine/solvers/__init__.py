"""Solvers for the linear system of a Gibbs draw."""
