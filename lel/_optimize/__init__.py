"""The search over θ. It knows criteria and arrays of moments, but no model and no pandas.

``problem`` states what a search is given and what it returns, and ``minimize`` chooses the method.
Smooth moments go to ``trust_region``, whose end ``certificate`` judges. Moments that jump, as
``jumps`` finds, go to ``locate`` with its ``smoother``, and to ``nelder_mead``.
"""
