"""The ``xeea`` command."""
