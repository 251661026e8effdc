"""One conversion, and many."""
