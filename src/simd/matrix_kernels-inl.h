// Kernels for the small dense tables of the active-set method.
// Part of kernels.cpp; the guard lets Highway compile it once for each instruction set.
#if defined(SPARSELOC_MATRIX_KERNELS) == defined(HWY_TARGET_TOGGLE)
#ifdef SPARSELOC_MATRIX_KERNELS
#undef SPARSELOC_MATRIX_KERNELS
#else
#define SPARSELOC_MATRIX_KERNELS
#endif

#include <hwy/highway.h>

#include <type_traits>

#include "simd/kernels.h"

HWY_BEFORE_NAMESPACE();
namespace sparseloc::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Calls `visit(j, count)` for strips of up to four vectors, which share the work that each row takes.
template <typename Visit>
HWY_INLINE void for_each_strip(int size, Visit visit) {
  const auto lanes = static_cast<int>(hn::Lanes(hn::CappedTag<double, 8>()));
  int j = 0;
  for (; j + 3 * lanes < size; j += 4 * lanes) visit(j, std::integral_constant<int, 4>());
  if (j + 2 * lanes < size) {
    visit(j, std::integral_constant<int, 3>());
  } else if (j + lanes < size) {
    visit(j, std::integral_constant<int, 2>());
  } else if (j < size) {
    visit(j, std::integral_constant<int, 1>());
  }
}

inline void add_outer_product(double* HWY_RESTRICT table, ptrdiff_t stride, int size, const double* HWY_RESTRICT line,
                              double factor) {
  const hn::CappedTag<double, 8> d;
  for_each_strip(size, [&](int j, auto vectors) HWY_ATTR {
    const auto scaled = [&](int v) HWY_ATTR {
      return v < vectors ? hn::Mul(hn::Load(d, line + j + v * hn::Lanes(d)), hn::Set(d, factor)) : hn::Zero(d);
    };
    const auto scaled0 = scaled(0), scaled1 = scaled(1), scaled2 = scaled(2), scaled3 = scaled(3);
    double* row = table + j;
    for (int i = 0; i < size; ++i, row += stride) {
      const auto own = hn::Set(d, line[i]);
      const auto add = [&](int v, auto values) HWY_ATTR {
        double* place = row + v * hn::Lanes(d);
        if (v < vectors) hn::Store(hn::MulAdd(values, own, hn::Load(d, place)), d, place);
      };
      add(0, scaled0);
      add(1, scaled1);
      add(2, scaled2);
      add(3, scaled3);
    }
  });
}

inline void combine_rows(const double* table, ptrdiff_t stride, int size, const double* factors, double* sum) {
  const hn::CappedTag<double, 8> d;
  for_each_strip(size, [&](int j, auto vectors) HWY_ATTR {
    auto total0 = hn::Zero(d), total1 = total0, total2 = total0, total3 = total0;
    const auto each = [&](auto use) HWY_ATTR {
      use(j, total0);
      if (vectors > 1) use(j + hn::Lanes(d), total1);
      if (vectors > 2) use(j + 2 * hn::Lanes(d), total2);
      if (vectors > 3) use(j + 3 * hn::Lanes(d), total3);
    };
    for (int i = 0; i < size; ++i) {
      each([&](size_t column, auto& total) HWY_ATTR {
        total = hn::MulAdd(hn::Load(d, table + i * stride + column), hn::Set(d, factors[i]), total);
      });
    }
    each([&](size_t column, auto& total) HWY_ATTR { hn::Store(total, d, sum + column); });
  });
}

}  // namespace sparseloc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
