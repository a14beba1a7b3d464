"""Machinery that the solvers share: vector arithmetic, threads, memory and progress."""
