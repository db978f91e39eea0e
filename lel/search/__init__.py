"""The outer search over θ, and the auxiliary estimates that start it."""
