"""What ``start.py`` needs before anything is installed. Only the standard library is at hand."""
