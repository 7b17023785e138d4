"""The passes of `shrink`, one to a file. They work on the syntax tree."""
