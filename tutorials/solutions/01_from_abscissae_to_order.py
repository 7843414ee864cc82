# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Solutions to 1. From abscissae to a measured order

# %%
import numpy as np
import sympy

import colloc

# %% [markdown]
# ## Exercise 1
#
# The integral is 1/3 - (c₁ + c₂)/2 + c₁c₂. It is linear in c₂, so there is one answer.

# %%
t, c2 = sympy.symbols("t c2")
(root,) = sympy.solve(sympy.integrate((t - sympy.Rational(1, 4)) * (t - c2), (t, 0, 1)), c2)
print("c₂ =", root)
assert colloc.Collocation(["1/4", root]).order == 3

# %% [markdown]
# ## Exercise 2
#
# Three symmetric points include 1/2, so ω(t) = ∏(t - c_j) is odd about 1/2 and its integral vanishes. Every cubic is
# a multiple of ω plus a quadratic, and the rule is exact for both. So its order is at least 4.

# %%
for first in ("0", "1/10", "1/3"):
    method = colloc.Collocation([first, "1/2", f"1 - {first}"])
    print(f"{method.name}: order {method.order}")
    assert method.order == 4

# %% [markdown]
# ## Exercise 3
#
# Heun's method averages the slope at the start with the slope at the end of an Euler step.


# %%
def heun(fun, t_span, y0, steps):
    times, h = np.linspace(*t_span, steps, endpoint=False, retstep=True)
    y = y0
    for t in times:
        first = fun(t, y)
        y = y + h / 2 * (first + fun(t + h, y + h * first))
    return y


def careless_heun(fun, t_span, y0, steps):
    times, h = np.linspace(*t_span, steps, endpoint=False, retstep=True)
    y = y0
    for t in times:
        first = fun(t, y)
        y = y + h / 2 * (first + fun(t, y + h * first))
    return y


print(f"Heun's method has order {colloc.testing.assert_order(heun, 2).order:.2f}")
try:
    colloc.testing.assert_order(careless_heun, 2)
except AssertionError as verdict:
    print(verdict)
