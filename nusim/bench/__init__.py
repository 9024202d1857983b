"""Measuring encoders and decoders, by stage and beside other libraries."""
