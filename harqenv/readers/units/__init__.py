"""Files of units: a table, and the pictures that ffprobe lists."""
