"""What ties the package to Numba and LLVM: the jit policy, its cache, structs, intrinsics."""
