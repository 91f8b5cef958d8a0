"""What all numba kernels share: how they are compiled and cached, and short SIMD vectors."""
