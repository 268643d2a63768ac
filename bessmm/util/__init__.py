"""Helpers that know nothing of batteries: writing files, caching, and running in parallel."""
