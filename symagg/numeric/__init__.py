"""What runs kernels: arithmetics, precision, FFT, inversion and approximations."""
