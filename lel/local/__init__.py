"""Local EL, the estimator of Zhengyuan Gao's "An Empirical Likelihood-based Local Estimation".

Near an auxiliary estimate θ*, the log-likelihood is almost a quadratic, with a score S and a
curvature K along the directions U. The estimate is its peak, θ* + δₙUK⁻¹S, where δₙ = 1/√n.

``lecam`` has Le Cam's construction for any log-likelihood, and ``fit`` applies it to EL.
``schemes`` has the ways to find K and S, ``appendix`` the one in that paper's appendix, and
``steps`` the rules for taking the step and repeating it.
"""
