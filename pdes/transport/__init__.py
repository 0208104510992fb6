"""How workers start, and how bytes travel between them."""
