"""One file for each method, exporting it as METHOD. The profile names the files to load."""
