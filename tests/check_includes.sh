#!/usr/bin/env bash
# A folder of src/ may include only itself and those before it.
set -euo pipefail
cd "$(dirname "$0")/../src"

order=(core io optics solvers refine calibrate analysis simulate pipeline api)
diff <(printf '%s/\n' "${order[@]}" | sort) <(printf '%s\n' */ | sort)
allowed=
for folder in "${order[@]}"; do
  allowed+=${allowed:+|}$folder
  if grep -rn '#include "' "$folder" | grep -Ev "#include \"($allowed)/"; then exit 1; fi
done
