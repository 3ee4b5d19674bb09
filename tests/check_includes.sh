#!/usr/bin/env bash
# A folder of src/ may include only itself and those before it, and only core/linux/ may use what Linux alone has.
set -euo pipefail
cd "$(dirname "$0")/../src"

order=(core simd io model grid sampler calibrate localize analysis render check simulate run api)
diff <(printf '%s/\n' "${order[@]}" | sort) <(printf '%s\n' */ | sort)
allowed=
for folder in "${order[@]}"; do
  allowed+=${allowed:+|}$folder
  if grep -rn '#include "' "$folder" | grep -Ev "#include \"($allowed)/"; then exit 1; fi
done

linux_only='<(malloc\.h|sched\.h|linux/|sys/(epoll|eventfd|inotify|prctl|sendfile|statfs|syscall|sysinfo|vfs)\.h)|"/(proc|sys)/'
linux_only+='|\b(O_TMPFILE|O_DIRECT|MADV_[A-Z]+|renameat2|fallocate|sync_file_range|copy_file_range)\b'
if grep -rnE "$linux_only" . ../apps ../python/native | grep -v '^./core/linux/'; then exit 1; fi
