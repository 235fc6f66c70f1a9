"""Text files as people save them: encodings, numbers, tables, ini syntax and safe writing."""
