#!/usr/bin/env bash
# A folder of src/ may include only itself and those before it.
set -euo pipefail
cd "$(dirname "$0")/../src"

order=(core simd io model grid sampler calibrate localize analysis render check simulate run api)
diff <(printf '%s/\n' "${order[@]}" | sort) <(printf '%s\n' */ | sort)
allowed=
for folder in "${order[@]}"; do
  allowed+=${allowed:+|}$folder
  if grep -rn '#include "' "$folder" | grep -Ev "#include \"($allowed)/"; then exit 1; fi
done
