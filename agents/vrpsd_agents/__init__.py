"""Learned policies and their training. The modules that need torch import it themselves."""
