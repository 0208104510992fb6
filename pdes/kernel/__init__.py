"""The compiled hot path that the sequential engine and Time Warp share."""
