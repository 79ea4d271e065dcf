"""Designs and weights on disk."""
