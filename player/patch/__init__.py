"""Instruments, laid out as the records and tables that the kernels read."""
