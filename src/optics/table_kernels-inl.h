// Kernels for the small dense tables of the active-set method.
// Part of kernels.cpp; the guard lets Highway compile it once for each instruction set.
#if defined(SPARSELOC_TABLE_KERNELS) == defined(HWY_TARGET_TOGGLE)
#ifdef SPARSELOC_TABLE_KERNELS
#undef SPARSELOC_TABLE_KERNELS
#else
#define SPARSELOC_TABLE_KERNELS
#endif

#include <hwy/highway.h>

#include <array>

#include "optics/kernels.h"

HWY_BEFORE_NAMESPACE();
namespace sparseloc::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

inline void add_outer_product(double* table, ptrdiff_t stride, int size, const double* line, double factor) {
  const hn::CappedTag<double, 8> d;
  for (int j = 0; j < size; j += static_cast<int>(hn::Lanes(d))) {
    const auto scaled = hn::Mul(hn::LoadU(d, line + j), hn::Set(d, factor));
    for (int i = 0; i < size; ++i) {
      double* place = table + i * stride + j;
      hn::StoreU(hn::MulAdd(scaled, hn::Set(d, line[i]), hn::LoadU(d, place)), d, place);
    }
  }
}

inline void combine_rows(const double* table, ptrdiff_t stride, int size, const double* factors, double* sum) {
  const hn::CappedTag<double, 8> d;
  for (int j = 0; j < size; j += static_cast<int>(hn::Lanes(d))) {
    auto total = hn::Zero(d);
    for (int i = 0; i < size; ++i)
      total = hn::MulAdd(hn::LoadU(d, table + i * stride + j), hn::Set(d, factors[i]), total);
    hn::StoreU(total, d, sum + j);
  }
}

}  // namespace sparseloc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
