"""The release number, read by the build and written into every results file."""

__version__ = "1.0.0"
