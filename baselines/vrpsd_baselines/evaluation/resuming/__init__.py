"""Saving an evaluation's finished work, and telling whether it still holds."""
