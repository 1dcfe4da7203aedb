"""What ties the package to Numba, LLVM, threads and temporary files."""
