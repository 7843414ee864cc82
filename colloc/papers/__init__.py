"""One module for each paper, with a function ``reproduce(backend) -> Report``. Internal."""

PAPERS = {
    "hulme1972": "one-step collocation and discrete Galerkin methods",
    "weiss1974": "collocation for boundary value problems",
    "hennart1977": "multiple collocation at the mesh points",
    "dambrosio2008": "two-step collocation, beside Gauss, Radau IIA and BDF",
}
