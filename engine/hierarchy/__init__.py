"""Coarser versions of a matrix, made by clustering its columns."""
