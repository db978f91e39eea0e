"""Studies that the paper does not run: moments that jump, and contamination."""
