"""The code that the book's chapters run. It is no part of lel's API, and changes with the book.

``paper`` holds the paper's designs, experiments and claims, ``beyond`` the studies that the paper
does not run, and ``showing`` the tables and figures.
"""
