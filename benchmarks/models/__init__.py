"""Well-known event models, written the way that users write them, with no thought for speed."""
