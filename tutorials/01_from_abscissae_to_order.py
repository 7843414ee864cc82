# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 1. From abscissae to a measured order
#
# A collocation method is fixed by a few numbers in [0, 1]. We choose them, read off the method, solve an
# equation with it, and check that the error falls as fast as Hulme (1972) proves.
#
# **You will learn** to build a method from its abscissae, to measure its order, and where superconvergence shows.
#
# **Before you start:** you should know Lagrange interpolation and Gauss quadrature.

# %%
import matplotlib.pyplot as plt
import numpy as np

import colloc

# %% [markdown]
# ## Choose abscissae
#
# On each step the method finds the polynomial of degree n that starts at the last value and satisfies the
# differential equation at the n points t + c_j h. Text keeps a fraction exact.

# %%
method = colloc.Collocation(["1/3", 1])
print(method)

# %% [markdown]
# On a step, u' is the combination of these Lagrange polynomials that takes the slopes f at the abscissae. Their
# integrals from 0 to c_i are row i of A, and their integrals from 0 to 1 are the weights b.

# %%
colloc.plot.basis_functions(method)
plt.show()

# %% [markdown]
# ## Solve
#
# The equation u' = u - 2t/u with u(0) = 1 has the solution √(2t + 1).


# %%
def fun(t, u):
    return u - 2 * t / u


def exact(t):
    return np.sqrt(2 * t + 1)


result = colloc.solve_ivp(fun, (0, 1), [1], method, steps=8, dense_output=True)
print("error at t = 1:   ", result.y[0, -1] - exact(1))
print("error in u'(0.3): ", result.sol(0.3, nu=1)[0] - 1 / exact(0.3))

# %% [markdown]
# ## Measure the order
#
# Halving h divides an error of order p by 2^p. Two arbitrary abscissae give order 2, but these give 3:
# at the mesh points the method inherits the order of the quadrature rule with the same nodes.

# %%
problem = colloc.IVP(fun, (0, 1), [1], exact)
studies = [colloc.convergence(problem, each) for each in (colloc.Collocation(["1/4", 1]), method)]
print(*studies, sep="\n\n")
colloc.plot.convergence(studies)
plt.show()

# %% [markdown]
# ## Superconvergence stays at the mesh points
#
# Three Gauss points give order 6 there. In between, a cubic can do no better than order 4, and each
# derivative costs one more.

# %%
for at, derivative in [("mesh", 0), ("uniform", 0), ("uniform", 1), ("uniform", 2)]:
    study = colloc.convergence(problem, colloc.gauss(3), at=at, derivative=derivative)
    print(f"{at:8} derivative {derivative}: measured {study.order:.2f}, expected {study.expected}")

# %% [markdown]
# The error swings within each step, and returns almost to zero just as the step ends.

# %%
result = colloc.solve_ivp(fun, (0, 1), [1], colloc.gauss(3), steps=4, dense_output=True)
colloc.plot.error(result, exact)
plt.show()

# %% [markdown]
# ## When doubles hide the order
#
# With five Gauss points the error soon reaches round-off, and the table says so. More digits show it.

# %%
print(colloc.convergence(problem, colloc.gauss(5)))
print(colloc.convergence(problem, colloc.gauss(5), digits=30))

# %% [markdown]
# ## Summary
#
# - The abscissae fix the method: A and b are integrals of their Lagrange polynomials.
# - At the mesh points the order is that of the quadrature rule, from n to 2n. In between it is at most n + 1.
# - An error at round-off says nothing about the order.

# %% [markdown]
# ## Exercises
#
# 1. With c₁ = 1/4, find the c₂ that gives order 3. (The integral of (t - c₁)(t - c₂) over [0, 1] must vanish.)
# 2. Explain why three abscissae placed symmetrically about 1/2 have order at least 4.
# 3. Write Heun's method as a function `(fun, t_span, y0, steps) -> y`, and check it with
#    `colloc.testing.assert_order`. What does the check say if you forget to advance t in the second stage?
#
# Worked solutions are in `solutions/01_from_abscissae_to_order.py`.
