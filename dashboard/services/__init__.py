"""What the pages need that is not drawing: drafts and their edits, uploads, and runs."""
