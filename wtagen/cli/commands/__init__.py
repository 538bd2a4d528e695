"""One module for each command, with `add_arguments(parser)` and `run(args)`, over a public function.

They import numpy and Amaranth only inside `run`, so that `--help` answers at once.
"""
