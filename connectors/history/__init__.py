"""Writes the history that `livescc.History` reads."""
