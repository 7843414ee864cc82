"""Build the compiled kernels. Everything else about the package is in pyproject.toml."""

import gc
import multiprocessing
import os
import re
import runpy
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from Cython.Build.Dependencies import create_dependency_tree
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

VARIANTS = [name for name in ("COLLOC_BOUNDSCHECK", "COLLOC_ONE_LANE") if os.environ.get(name) == "1"]
BOUNDS_CHECKED = "COLLOC_BOUNDSCHECK" in VARIANTS
SHARED_RUNTIME = "colloc.kernels._cython_runtime"
KERNELS = Path("colloc/kernels")
HEADERS = sorted(KERNELS.rglob("*.h"))
GENERATED = Path("build/bounds-checked" if BOUNDS_CHECKED else "build/cython")
STAMPS = runpy.run_path(KERNELS / "stamps.py")
STAMP_LINE = f"Py_EXPORTED_SYMBOL const char *{STAMPS['SYMBOL']} = "

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": BOUNDS_CHECKED,
    "initializedcheck": BOUNDS_CHECKED,
    "wraparound": False,
    "cdivision": True,
    "embedsignature": True,
    "binding": False,
    "auto_pickle": False,
}
MACROS = [
    ("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"),
    ("CYTHON_CCOMPLEX", "0"),  # Inline complex products, where C99 calls a library routine for each.
    *((name, "1") for name in VARIANTS),
]
# Without fused multiply-adds, a tape rounds as the Python function does on every processor.
FLAGS = ["-ftree-vectorize", "-g0", "-ffp-contract=off", "-fno-math-errno"]

# Two thirds of the generated C is glue to Python, and optimizing it is what makes a build slow.
GLUE_FUNCTIONS = [
    r"__pyx_(pw_|pf_\w+__init__|tp_|pymod_)",  # argument parsers, constructors, type slots and module set-up
    r"__Pyx_(AddTraceback|modinit_|Init|Import|Export)",
    r"__[Pp]yx_(?!f_|pf_|fuse)\w+\(.*(PyObject|memviewslice)",  # Cython's helpers that handle objects
    r"__pyx_pf_(?!\w+recorder).*\n((?! +(for|while) \(|\}).*\n)*\}",  # a `def` without a loop
]
GLUE = re.compile(rf"^static (?=[^;\n]*$)(?=[^(\n=]*\b({'|'.join(GLUE_FUNCTIONS)}))(?=.*\()", re.MULTILINE)
LIGHTLY_OPTIMIZED = """#if defined(__GNUC__) && !defined(__clang__)
#define GLUE __attribute__((optimize("Og")))
#else
#define GLUE
#endif
"""


def extension(name, source):
    # Only the eliminations repay the longer build of -O3.
    level = "-Og" if name == SHARED_RUNTIME else "-O3" if "almost_block" in name or ".lu_" in name else "-O2"
    return Extension(
        name,
        [source],
        include_dirs=[numpy.get_include(), "colloc/kernels/linear"],
        depends=[header.as_posix() for header in HEADERS],
        define_macros=MACROS,
        extra_compile_args=[level, *FLAGS] if sys.platform != "win32" else [],
        optional=True,  # Without a C compiler the install goes on, and the reference kernels run.
    )


def remove_if_stale(generated):
    """Cython goes by modification times, which may lie."""
    _, found, stamp = generated.read_text(encoding="utf-8").rpartition(STAMP_LINE)
    if not (found and STAMPS["is_current"](KERNELS, stamp.strip('";\n'))):
        generated.unlink()


def mark_glue_and_stamp(generated, source):
    code = generated.read_text(encoding="utf-8")
    if LIGHTLY_OPTIMIZED not in code:
        first_line, rest = GLUE.sub("static GLUE ", code).split("\n", 1)  # Cython knows its own files by that line.
        used = create_dependency_tree().all_dependencies(source) if source.endswith(".pyx") else []
        paths, root = [Path(path).resolve() for path in [*used, *HEADERS]], KERNELS.resolve()
        stamp = STAMPS["stamp"](KERNELS, sorted(p.relative_to(root).as_posix() for p in paths if root in p.parents))
        generated.write_text(f'{first_line}\n{LIGHTLY_OPTIMIZED}{rest}\n{STAMP_LINE}"{stamp}";\n', encoding="utf-8")


class BuildKernels(build_ext):
    """Runs Cython only when there is something to build: pip also runs this file twice for the metadata."""

    command_name = "build_ext"  # by which setuptools finds its options

    def build_extensions(self):
        gc.set_threshold(100_000)  # Cython makes many objects, and little garbage.
        for generated in list(GENERATED.rglob("*.c")):
            remove_if_stale(generated)
        translated = cythonize(
            self.extensions,
            compiler_directives=DIRECTIVES,
            build_dir=str(GENERATED),
            nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,  # Others rerun this file.
            shared_utility_qualified_name=SHARED_RUNTIME,
        )
        sources = {module.name: module.sources for module in translated}
        for module in self.extensions:
            mark_glue_and_stamp(Path(sources[module.name][0]), module.sources[0])
            module.sources = sources[module.name]
        self.extensions.sort(key=lambda module: -os.path.getsize(module.sources[0]))  # No core ends on a long one.
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()
        self.force = True  # Replace the extensions in the checkout, whatever their times.


kernels = [
    extension(".".join(source.with_suffix("").parts), source.as_posix()) for source in sorted(KERNELS.rglob("*.pyx"))
]
setup(
    ext_modules=[extension(SHARED_RUNTIME, "colloc/kernels/_cython_runtime.c"), *kernels],
    cmdclass={"build_ext": BuildKernels},
)
