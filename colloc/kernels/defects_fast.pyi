from colloc.kernels.defects import survey as survey
