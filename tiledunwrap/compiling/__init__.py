"""From a kernel's Python source to machine code that is quick to load.

1. `functions` wraps kernels and helpers without importing numba, and fingerprints them.
2. `signatures` describes the types of a call's arguments.
3. `compiler` has numba compile one kernel for one signature.
4. `cache` keeps the result on disk, named by all that it depends on.
5. `native` loads and calls it with llvmlite alone.
6. `loading` strings these together on a kernel's first call.
7. `ahead` shares a first run's compiling between processes.
"""
