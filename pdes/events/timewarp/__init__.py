"""Time Warp (Jefferson, 1985): run ahead, and roll back what turns out to be out of order."""
