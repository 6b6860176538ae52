"""The workbench's pages. Start them with `python -m dashboard`; the submodules are internal."""
