"""What lets a worker go back: snapshots, rollback, commit, and saves of the whole worker."""
