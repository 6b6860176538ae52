"""The pages: each has a PATH, a TITLE, a `layout` and a `register`. List a new one in PAGES."""

from dashboard.pages import explore, gallery, log, methods, robustness, security, studies

PAGES = (explore, gallery, log, robustness, security, studies, methods)
