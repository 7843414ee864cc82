from colloc.kernels.piecewise import evaluate as evaluate
