# Nothing is shared with other modules. This file marks splicing.py for compilation.
