#include "simd/kernels.h"

#include <array>

#include "core/error.h"
#include "core/text.h"

// Highway includes this file once more for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/correlation_kernels-inl.h"
#include "simd/matrix_kernels-inl.h"
#include "simd/outer_product_kernels-inl.h"
#include "simd/patch_kernels-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sparseloc::HWY_NAMESPACE {

Kernels target_kernels() {
  return {add_term,       dot_term,          correlate,     column_peaks,    find_above,   fold_lines,
          stretch_lines,  add_outer_product, combine_rows,  blend_patch,     add_patch,    exchange_patch,
          exchange_track, shift_track,       project_patch, overlap_patches, pull_on_track};
}

const char* target_name() { return hwy::TargetName(HWY_TARGET); }

}  // namespace sparseloc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sparseloc {
namespace {

HWY_EXPORT(target_kernels);
HWY_EXPORT(target_name);

const std::vector<int64_t>& runnable_targets() {
  static const std::vector<int64_t> targets = hwy::SupportedAndGeneratedTargets();
  return targets;
}

}  // namespace

Kernels detail::widest_kernels() { return HWY_DYNAMIC_DISPATCH(target_kernels)(); }

std::vector<std::string> vector_targets() {
  std::vector<std::string> names;
  for (const int64_t target : runnable_targets()) names.push_back(to_lower(hwy::TargetName(target)));
  return names;
}

std::string current_vector_target() { return to_lower(HWY_DYNAMIC_DISPATCH(target_name)()); }

void use_vector_target(const std::string& name) {
  const std::vector<std::string> names = vector_targets();
  const auto found = std::find(names.begin(), names.end(), to_lower(name));
  if (found == names.end()) {
    fail<UsageError>("this CPU has no vector target '{}'; choose among {}", name, join(names, ", "));
  }
  hwy::SetSupportedTargetsForTest(runnable_targets()[found - names.begin()]);
  detail::chosen_kernels() = detail::widest_kernels();
}

}  // namespace sparseloc
#endif
