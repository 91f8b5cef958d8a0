"""Writers: from Datasets to files."""
