from colloc.kernels.field import CalledField as CalledField
from colloc.kernels.field import Field as Field
