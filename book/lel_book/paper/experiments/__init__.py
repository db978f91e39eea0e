"""The paper's two Monte Carlo experiments: the linear one and the short rate."""
