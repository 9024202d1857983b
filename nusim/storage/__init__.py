"""The HDF5 results file."""
