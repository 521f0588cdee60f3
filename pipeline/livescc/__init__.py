"""Keeps the strongly connected components of a changing follow graph up to date."""
