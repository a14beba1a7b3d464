"""Machinery that the solvers share: budgets, threads, seeds, tables and progress."""
