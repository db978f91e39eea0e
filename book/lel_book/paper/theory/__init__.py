"""Experiments on the theory of local empirical likelihood."""
