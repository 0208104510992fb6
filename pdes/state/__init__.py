"""What the engines do with the values in a model: copy, hash, send, and check who owns them."""
