"""Timings of lel against its peers. Run them with ``make bench``."""
