"""The search over θ. It knows criteria and arrays of moments, but no model and no pandas.

``problem`` states what a search is given and what it returns, and ``minimize`` chooses the method.
"""
