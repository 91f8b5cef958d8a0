"""Readers: from files to Datasets."""
