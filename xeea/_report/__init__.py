"""A result in words: for the HTML report and for the command."""
