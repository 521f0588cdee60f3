"""A table of users from a file, for names and traits. It is read again when it changes."""
