"""The command line: one module for each command, and the parts that they share.

A command's module imports NumPy, Numba and rich only once its arguments have been checked, so that
help and usage errors are quick. The work on pixels is in ``spdenoise.cli.work``.
"""
