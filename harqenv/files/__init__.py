"""The one layer between users' files and the readers: archives, encodings, tables, JSON."""
