"""CSV, TSV and text. `_reader` is imported on demand, since pandas is slow to import."""
