"""The site in a real browser.

`make test` builds a small book for these tests, and skips them if there is no browser.
`make browser` names the real site in LEL_SITE, and skips nothing.
"""
