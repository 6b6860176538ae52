"""The pages: each has a PATH, a TITLE, a `layout` and a `register`. List a new one in PAGES."""

from dashboard.pages import explore, log, robustness, security, studies

PAGES = (explore, log, robustness, security, studies)
