#!/usr/bin/env bash
# Localizes one movie on a Slurm cluster: calibrates once, runs an array of shards, then merges them.
set -euo pipefail

usage() {
  cat <<'END'
Usage: slurm_submit.sh SHARDS DIR INPUT... [MOVIE OPTIONS] [-- LOCALIZE OPTIONS]

MOVIE OPTIONS, such as --pixel-size, go to both 'sparseloc calibrate' and 'sparseloc localize'.
LOCALIZE OPTIONS, such as --solver or --frames, go to 'sparseloc localize' alone.
Prints the ID of the merge job. Submit the same line again to finish whatever failed.

Environment:
  SPARSELOC  the program (default: sparseloc on the PATH)
  CPUS       cores for each job (default: 4)
  SBATCH_*   Slurm's own, such as SBATCH_PARTITION and SBATCH_TIMELIMIT

Example: CPUS=8 slurm_submit.sh 50 out movie.tif --pixel-size 100
END
}

# Slurm runs a copy of this script for each job. Users' words reach it as arguments, and never pass through a shell.
if [[ ${1:-} == --job ]]; then
  stage=$2 program=$3 shards=$4 folder=$5
  shift 5
  threads=(--threads "${SLURM_CPUS_PER_TASK:-1}")
  calibration=$folder/calibration.json
  case $stage in
    calibrate) [[ -e $calibration ]] || exec "$program" calibrate "$@" -o "$calibration" "${threads[@]}" ;;
    localize)
      exec "$program" localize "$@" -o "$folder" --calibration "$calibration" \
        --shard "$SLURM_ARRAY_TASK_ID/$shards" --resume "${threads[@]}"
      ;;
    merge) [[ -e $folder/run.json ]] || exec "$program" merge "$folder" --force "${threads[@]}" ;;
  esac
  exit 0
fi

if [[ ${1:-} == --help ]]; then
  usage
  exit 0
fi
if (($# < 3)) || [[ ! $1 =~ ^[1-9][0-9]*$ ]]; then
  usage >&2
  exit 2
fi
shards=$1 folder=$2
shift 2
movie_options=()
while (($#)) && [[ $1 != -- ]]; do
  movie_options+=("$1")
  shift
done
(($# == 0)) || shift
if ! program=$(command -v "${SPARSELOC:-sparseloc}"); then
  echo "error: cannot find sparseloc; put it on the PATH, or name it in SPARSELOC" >&2
  exit 1
fi
mkdir -p -- "$folder/logs"

# submit STAGE SBATCH_OPTION [ARGUMENT...] prints the job's ID.
submit() {
  local stage=$1 option=$2 id
  shift 2
  # shellcheck disable=SC2086  # the option is ours, and may be two words
  id=$(sbatch --parsable --job-name "sparseloc-$stage" --cpus-per-task "${CPUS:-4}" --kill-on-invalid-dep=yes \
    --open-mode=append --output "${folder//%/%%}/logs/$stage-%j.log" $option "$0" --job "$stage" "$program" "$shards" "$folder" "$@") || exit
  echo "${id%%;*}"
}

calibrate=$(submit calibrate --requeue "${movie_options[@]}")
array=$(submit localize "--requeue --array=1-$shards --dependency=afterok:$calibrate" "${movie_options[@]}" "$@")
# The merge runs even after a failure, so that its log names the shards that are not finished.
submit merge "--dependency=afterany:$array"
