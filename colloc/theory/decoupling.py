"""A real similarity that turns one Newton system of size stages × unknowns into several of size unknowns."""

import numpy as np

from colloc._numbers import Array

# The eigenvectors of collocation matrices lose about half a digit per stage.
MAX_EIGENVECTOR_CONDITION = 1e6


def block_triangular_form(matrix: Array) -> tuple[Array, Array]:
    """T and Λ with matrix = T Λ T⁻¹, where Λ is block upper triangular.

    Its diagonal blocks are the real eigenvalues, and [[α, β], [-β, α]] for each pair α ± iβ. With
    well-conditioned eigenvectors nothing lies above them; otherwise this is the real Schur form.
    """
    eigenvalues, vectors = np.linalg.eig(matrix)
    singular_values = np.linalg.svd(vectors, compute_uv=False)
    if singular_values[0] > MAX_EIGENVECTOR_CONDITION * singular_values[-1]:
        return _schur_form(matrix)
    transform, blocks = vectors.real.copy(), np.diag(eigenvalues.real)
    for k in np.flatnonzero(eigenvalues.imag > 0):  # LAPACK lists each conjugate next.
        transform[:, k + 1] = vectors[:, k].imag
        blocks[k, k + 1], blocks[k + 1, k] = eigenvalues[k].imag, -eigenvalues[k].imag
    return transform, blocks


def _schur_form(matrix: Array) -> tuple[Array, Array]:
    import scipy.linalg

    blocks, transform = scipy.linalg.schur(matrix)
    scales = np.ones(len(matrix))
    for k in np.flatnonzero(np.diag(blocks, -1)):
        scales[k + 1] = np.sqrt(-blocks[k + 1, k] / blocks[k, k + 1])
    return transform * scales, blocks * scales / scales[:, None]
