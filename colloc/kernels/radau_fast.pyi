from colloc.kernels.radau import RadauIntegrator as RadauIntegrator
