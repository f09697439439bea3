"""The printers of exported kernels: C, Python and R."""
