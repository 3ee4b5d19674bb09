#pragma once

/// Compiles a function of plain loops for each vector width, and picks one when the program starts. No sum changes
/// its order, so all give the same bits.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define SPARSELOC_WIDE __attribute__((target_clones("default", "avx2", "avx512f"), flatten))
/// Before a loop whose arrays do not overlap, when they are too many for the compiler to check.
#define SPARSELOC_INDEPENDENT _Pragma("GCC ivdep")
#else
#define SPARSELOC_WIDE
#define SPARSELOC_INDEPENDENT
#endif

namespace sparseloc {

/// The compilers keep these in registers, and not so an array of numbers.
using FourDoubles = double __attribute__((vector_size(32)));
using EightFloats = float __attribute__((vector_size(32)));
using SixteenFloats = float __attribute__((vector_size(64)));

}  // namespace sparseloc
