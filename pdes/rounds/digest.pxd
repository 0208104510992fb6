# Nothing is shared with other modules. This file marks digest.py for compilation.
