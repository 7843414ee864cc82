from colloc.kernels.meshes import crowded_point as crowded_point
from colloc.kernels.meshes import equidistributed as equidistributed
from colloc.kernels.meshes import graded as graded
from colloc.kernels.meshes import halved as halved
from colloc.kernels.meshes import shares_for as shares_for
