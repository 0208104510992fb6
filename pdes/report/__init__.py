"""`report.html`: one file that shows what a run did, and works offline."""
