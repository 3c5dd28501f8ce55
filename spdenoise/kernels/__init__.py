"""What all kernels share: compile options, the disk cache, SIMD vectors and the 3x3 scans."""
