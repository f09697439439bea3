"""From a derivation to source code: the loop tree, its printers and the kernel cache."""
