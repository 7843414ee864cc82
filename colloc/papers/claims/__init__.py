"""One module for each paper, with its ``TITLE`` and a list ``CLAIMS``. Internal."""
