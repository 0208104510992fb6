"""`compare`: one model on several engines, and where they part if they do."""
