"""Where frames come from: the synthetic source, and one reader for each format."""
