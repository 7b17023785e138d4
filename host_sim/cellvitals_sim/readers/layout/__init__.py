"""Where the data lie among lines of text: the header, the separator and the rows."""
