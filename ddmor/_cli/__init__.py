"""The ``ddmor`` command.

`_main` parses the arguments and turns errors into exit codes. Each subcommand has a file, which
reads its input (`_inputs`), calls the library and writes the answer (`_outputs`). Those that
make one model share these steps (`_fitting`).
"""

from ._main import main

__all__ = ["main"]
