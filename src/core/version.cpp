#include "core/version.h"

#include "core/commit.h"

namespace sparseloc {

const char* built_commit() { return SPARSELOC_COMMIT; }

}  // namespace sparseloc
