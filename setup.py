"""Build the compiled kernels. Everything else about the package is in pyproject.toml."""

import multiprocessing
import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

BOUNDS_CHECKED = os.environ.get("COLLOC_BOUNDSCHECK") == "1"
SHARED_RUNTIME = "colloc.kernels._cython_runtime"

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": BOUNDS_CHECKED,
    "initializedcheck": BOUNDS_CHECKED,
    "wraparound": False,
    "cdivision": True,
    "embedsignature": True,
    "embedsignature.format": "clinic",
    "binding": False,
    "auto_pickle": False,
}
MACROS = [
    ("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"),
    ("CYTHON_CCOMPLEX", "0"),  # Inline complex products, where C99 calls a library routine for each.
]
# Without fused multiply-adds, a tape rounds as the Python function does on every processor.
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"]


def extension(name, source):
    # optional: without a C compiler the install goes on, and the reference kernels run.
    return Extension(
        name,
        [source],
        include_dirs=[numpy.get_include(), "colloc/kernels/linear"],
        depends=["colloc/kernels/linear/lanes.h"],
        define_macros=MACROS,
        extra_compile_args=FLAGS,
        optional=True,
    )


kernels = [
    extension(".".join(source.with_suffix("").parts), source.as_posix())
    for source in sorted(Path("colloc/kernels").rglob("*.pyx"))
]
extensions = cythonize(
    [extension(SHARED_RUNTIME, "colloc/kernels/_cython_runtime.c"), *kernels],
    compiler_directives=DIRECTIVES,
    build_dir="build/bounds-checked" if BOUNDS_CHECKED else "build/cython",
    nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,  # Others would rerun this file.
    shared_utility_qualified_name=SHARED_RUNTIME,
)
for module in extensions:
    module.optional = True  # cythonize does not carry this over.

setup(ext_modules=extensions, options={"build_ext": {"parallel": os.cpu_count()}})
