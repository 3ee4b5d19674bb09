#!/usr/bin/env bash
# Runs scripts/slurm_submit.sh on a real one-node Slurm, on loopback, and compares the result with a single run.
# It installs packages and starts daemons, so it runs only as root and with SPARSELOC_TEST_SLURM=1.
source "$(dirname "$0")/../scripts/setup.sh"

if [[ ${SPARSELOC_TEST_SLURM:-} != 1 ]] || ((EUID != 0)); then
  echo "skipped: needs root and SPARSELOC_TEST_SLURM=1"
  exit 77
fi
program=$(realpath "$1")
install_packages munge slurm-client slurmctld slurmd
work=$(mktemp -d)
chmod 755 "$work"
# shellcheck disable=SC2046  # one word for each daemon
trap 'kill $(jobs -p) 2>/dev/null; wait; rm -rf "$work"' EXIT
cd "$work"

mkdir state spool
export SLURM_CONF=$work/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=node NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=node Default=YES State=UP
END
echo CgroupPlugin=cgroup/v1 >cgroup.conf

# wait_for SECONDS COMMAND...
wait_for() {
  local deadline=$((SECONDS + $1))
  shift
  until "$@"; do
    ((SECONDS < deadline)) || { tail -n 20 ./*.log && return 1; }
    sleep 1
  done
}
node_is_idle() { [[ $(sinfo --noheader --format=%t) == idle ]]; }
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }

mungekey --create --keyfile munge.key
munged --foreground --key-file "$work/munge.key" --socket "$work/munge.socket" --pid-file "$work/munge.pid" \
  --seed-file "$work/munge.seed" &>munged.log &
wait_for 10 test -S munge.socket
slurmctld -D &>slurmctld.log &
slurmd -D -N node &>slurmd.log &
wait_for 60 node_is_idle

# Names that a shell would split or expand.
sim="it's a \$(movie)" out='50% "out"'
"$program" simulate -o "$sim" --frames 30
"$program" localize "$sim/movie.tif" -o single --frames 2:29
for _ in first again; do
  SPARSELOC=$program CPUS=2 "$root/scripts/slurm_submit.sh" 3 "$out" "$sim/movie.tif" --pixel-size 100 -- --frames 2:29
  wait_for 200 queue_is_empty
  cat "$out"/logs/merge-*.log
  cmp single/localizations.csv "$out/localizations.csv"
  cmp single/image.tif "$out/image.tif"
done
tr -d ' \n' <"$out/run.json" | grep -q '"--threads","2"'
