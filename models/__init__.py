"""The models that ship with pdes. They use its public names only."""
