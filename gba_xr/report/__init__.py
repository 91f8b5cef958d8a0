"""The HTML reports of a reduction and of an adjustment, and what they compute."""

HTML_SUFFIXES = (".html", ".htm")
