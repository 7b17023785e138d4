"""What a log's own rows show, without the gauge: its use, its capacity tests, and how its cells differ.

Each analysis is fed the chunks that the replay is fed, and holds a bounded amount whatever the log's length.
"""
