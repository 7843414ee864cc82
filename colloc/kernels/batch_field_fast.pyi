from colloc.kernels.batch_field import BatchField as BatchField
