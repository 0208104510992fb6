# Nothing is shared with other modules. This file marks merges.py for compilation.
