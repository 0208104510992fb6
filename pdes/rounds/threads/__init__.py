"""The compiled engine, on the threads of one process. Start with `engine`."""
