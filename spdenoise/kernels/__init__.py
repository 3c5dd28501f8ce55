"""What a kernel is written with: its decorators, SIMD vectors and the 3x3 scans."""
