"""Plumbing for the book: its build, its outputs and its longer computations."""
