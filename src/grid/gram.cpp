#include "grid/gram.h"

#include <numeric>

#include "simd/kernels.h"

namespace sparseloc {
namespace {

std::vector<const AxisProfiles*> along(const std::vector<TermProfiles>& profiles, AxisProfiles TermProfiles::*axis) {
  std::vector<const AxisProfiles*> terms;
  terms.reserve(profiles.size());
  for (const TermProfiles& term : profiles) terms.push_back(&(term.*axis));
  return terms;
}

/// Writes the product of the lights of two fine indices over the frame's pixels, for each pair of terms.
void multiply_terms(const std::vector<const AxisProfiles*>& terms, int fine, int other, FineGrid axis,
                    double* products) {
  const int phase = fine % axis.upsample;
  const int other_phase = other % axis.upsample;
  const int first = fine / axis.upsample + terms[0]->first(phase);
  const int other_first = other / axis.upsample + terms[0]->first(other_phase);
  const int end = std::min(std::min(first, other_first) + terms[0]->taps(), axis.frame.width);
  for (const AxisProfiles* a : terms) {
    for (const AxisProfiles* b : terms) {
      double sum = 0;
      for (int pixel = std::max({first, other_first, 0}); pixel < end; ++pixel) {
        sum += static_cast<double>(a->profile(phase)[pixel - first]) * b->profile(other_phase)[pixel - other_first];
      }
      *products++ = sum;
    }
  }
}

}  // namespace

Gram::Axis::Axis(const std::vector<const AxisProfiles*>& terms, int pixels, int upsample, int span)
    : pairs(static_cast<int>(square(terms.size()))), kind(static_cast<size_t>(pixels) * upsample) {
  // Further than this from both edges, a column and all that it overlaps lie on the grid as any other does.
  const int edge = span + upsample;
  const int count = static_cast<int>(kind.size());
  std::vector<int> examples;
  for (int fine = 0; fine < count; ++fine) {
    const bool repeats = fine - upsample >= edge && fine < count - edge;
    kind[fine] = repeats ? kind[fine - upsample] : static_cast<int>(examples.size());
    if (!repeats) examples.push_back(fine);
  }
  products = Grid<double>({(2 * span + 1) * pairs, static_cast<int>(examples.size())});
  for (const int fine : examples) {
    for (int other = std::max(0, fine - span); other <= std::min(count - 1, fine + span); ++other) {
      multiply_terms(terms, fine, other, {{pixels, 1}, upsample}, &products((other - fine + span) * pairs, kind[fine]));
    }
  }
}

Gram::Gram(const std::vector<TermProfiles>& profiles, FineGrid grid)
    : span_(profiles[0].across.taps() * grid.upsample),
      pairs_(square(std::ssize(profiles))),
      across_(along(profiles, &TermProfiles::across), grid.frame.width, grid.upsample, span_),
      down_(along(profiles, &TermProfiles::down), grid.frame.height, grid.upsample, span_),
      inverse_norms_({grid.size().width + Correlation::kColumnStep, down_.products.height() + 1}) {
  std::vector<bool> done(inverse_norms_.height());
  for (int y = 0; y < grid.size().height; ++y) {
    float* row = inverse_norms_.row(down_.kind[y]);
    inverse_norm_rows_.push_back(row);
    if (done[down_.kind[y]]) continue;
    done[down_.kind[y]] = true;
    for (int x = 0; x < grid.size().width; ++x) {
      const double squared_norm = std::inner_product(across_.row(x), across_.row(x) + pairs_, down_.row(y), 0.0);
      row[x] = static_cast<float>(1 / std::sqrt(squared_norm));
    }
  }
  inverse_norm_rows_.insert(inverse_norm_rows_.end(), Correlation::kRowStep,
                            inverse_norms_.row(down_.products.height()));
}

void Gram::tabulate(std::span<const Column> columns, double* table, ptrdiff_t stride) const {
  const auto fill = [&, span = span_](auto pairs) {
    for (ptrdiff_t i = 0; i < std::ssize(columns); ++i) {
      const Column a = columns[i];
      for (ptrdiff_t j = 0; j <= i; ++j) {
        const Column& b = columns[j];
        const double* across = a.across + std::min(std::max(b.fine.x - a.fine.x, -span), span) * pairs;
        const double* down = a.down + std::min(std::max(b.fine.y - a.fine.y, -span), span) * pairs;
        double sum = across[0] * down[0];
        for (ptrdiff_t pair = 1; pair < pairs; ++pair) sum += across[pair] * down[pair];
        table[i * stride + j] = table[j * stride + i] = sum * a.inverse_norm * b.inverse_norm;
      }
    }
  };
  // A Gaussian has one term, and saying so lets the compiler drop the inner loop.
  pairs_ == 1 ? fill(std::integral_constant<ptrdiff_t, 1>()) : fill(pairs_);
}

}  // namespace sparseloc
