from colloc.kernels.modes import follows_modes as follows_modes
