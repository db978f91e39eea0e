"""GMM, global EL and its family, the local estimator, and inference from their fits."""
