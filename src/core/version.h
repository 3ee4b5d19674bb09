#pragma once

namespace sparseloc {

/// The commit that this was built from, or "unknown" outside a checkout.
const char* built_commit();

}  // namespace sparseloc
