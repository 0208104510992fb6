"""What workers agree on: GVT, announced clocks, and barriers."""
