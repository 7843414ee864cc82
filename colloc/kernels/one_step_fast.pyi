from colloc.kernels.one_step import march as march
