"""From a file's bytes to tables: its kind, its packing and its encoding."""
