/* Four doubles that one instruction adds or multiplies, where the compiler has such a type; otherwise one. */

#ifndef COLLOC_LANES_H
#define COLLOC_LANES_H

#include <math.h>

#if defined(__GNUC__) && !defined(COLLOC_ONE_LANE)
#define LANES 4
typedef double Lanes __attribute__((vector_size(32), aligned(8), may_alias));
typedef long long LaneBits __attribute__((vector_size(32)));
#define splat(x) ((Lanes){(x), (x), (x), (x)})
#define lanes_abs(a) ((Lanes)((LaneBits)(a) & ~(LaneBits)splat(-0.0)))
#define lanes_max(a, b) ((Lanes)(((LaneBits)((a) > (b)) & (LaneBits)(a)) | (~(LaneBits)((a) > (b)) & (LaneBits)(b))))
#define all_at_most(a, b) ({ LaneBits holds = (a) <= (b); (holds[0] & holds[1] & holds[2] & holds[3]) != 0; })
#define load_lanes(p, at) ((Lanes){(p)[(at)[0]], (p)[(at)[1]], (p)[(at)[2]], (p)[(at)[3]]})
#define store_lanes(p, at, a) \
    ((p)[(at)[3]] = (a)[3], (p)[(at)[2]] = (a)[2], (p)[(at)[1]] = (a)[1], (p)[(at)[0]] = (a)[0])
#else
#define LANES 1
typedef double Lanes;
#define splat(x) (x)
#define lanes_abs(a) fabs(a)
#define lanes_max(a, b) ((a) > (b) ? (a) : (b))
#define all_at_most(a, b) ((a) <= (b))
#define load_lanes(p, at) ((p)[(at)[0]])
#define store_lanes(p, at, a) ((p)[(at)[0]] = (a))
#endif

#ifdef __GNUC__
#define UNROLLED __attribute__((flatten))
#else
#define UNROLLED
#endif

/* Such a function is compiled twice, and the loader picks the AVX2 copy if the processor has it.
   Neither uses fused multiply-adds, so both give the same bits. A bounds-checked build tests the other copy. */
#if LANES > 1 && defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !defined(COLLOC_BOUNDSCHECK)
#define VECTORIZED __attribute__((flatten, optimize("O3"), target_clones("avx2", "default")))
/* For code that is written in Lanes throughout. Vectorizing its short loops again would only slow them. */
#define IN_LANES __attribute__((flatten, target_clones("avx2", "default"), \
                                optimize("O2", "peel-loops", "no-tree-vectorize", "no-tree-loop-distribute-patterns")))
#else
#define VECTORIZED
#define IN_LANES
#endif

#endif
