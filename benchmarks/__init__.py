"""The costs of lel beside its peers'. Run them with ``make bench``."""
