#include "core/version.h"

namespace sparseloc {

const char* built_commit() { return SPARSELOC_COMMIT; }

}  // namespace sparseloc
