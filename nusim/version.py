"""The release number, read by the build and written into every results file."""

__version__ = "1.1.0"
