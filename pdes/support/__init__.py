"""Small services that every layer may use: text, signals, memory limits and users' files."""
