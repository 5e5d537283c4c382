#!/usr/bin/env bash
# Run a small config through a throwaway one-node Slurm, and compare its results with a local run's.
# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin
root=$(cd "$(dirname "$0")/.." && pwd)
conf=/etc/slurm/slurm.conf # a job step loses SLURM_CONF, and looks only here

die() {
    echo "test-slurm: $*" >&2
    exit 1
}

if [[ ${1:-} != --isolated ]]; then
    for trace in "$conf" /etc/slurm-llnl/slurm.conf /run/slurm/conf "${SLURM_CONF:-}"; do
        [[ ! -e $trace && ! -L $trace ]] || die "$trace exists. This test does not touch an existing cluster."
    done
    ! grep -qsxE 'slurmctld|slurmd' /proc/[0-9]*/comm || die "Slurm is running here. This test does not touch it."
    [[ $EUID == 0 ]] || die "needs root, to start Slurm and to write $conf."
    for tool in slurmctld slurmd sbatch munged ip unshare isingrisk; do
        command -v $tool >/dev/null || die "$tool is not installed."
    done
    # Slurm listens on every interface, so it gets a namespace whose only one is loopback.
    exec unshare --net --uts bash "$0" --isolated
fi

ip link set lo up
ip address add 127.0.0.2/8 dev lo # glibc resolves IPv4 names only with a second address
hostname localhost
work=$(mktemp -d)
chmod 755 "$work"
daemons=() made=()

clean_up() {
    local status=$?
    set +e
    [[ $status == 0 ]] || tail -n 30 "$work"/*.log
    if [[ ${#daemons[@]} == 3 ]]; then
        timeout 10 scancel --user root
        for _ in {1..20}; do [[ -n $(timeout 5 squeue --noheader) ]] && sleep 0.5; done
    fi
    [[ ${#daemons[@]} == 0 ]] || kill "${daemons[@]}"
    wait
    rm -rf "$work" "${made[@]}"
    exit $status
}
trap clean_up EXIT
trap 'exit 130' INT TERM HUP

[[ -d /etc/slurm ]] || { mkdir /etc/slurm && made+=(/etc/slurm); }
(set -o noclobber && : >"$conf")
made+=("$conf")
cat >"$conf" <<EOF
ClusterName=isingrisk
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=test Nodes=localhost Default=YES State=UP
EOF
mkdir "$work/state" "$work/spool"
(umask 077 && head -c 1024 /dev/urandom >"$work/munge.key")
munged --foreground --force --socket "$work/munge.socket" --key-file "$work/munge.key" \
    --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" &>"$work/munged.log" &
daemons+=($!)
for _ in {1..50}; do [[ -S $work/munge.socket ]] || sleep 0.1; done
for daemon in slurmctld slurmd; do
    $daemon -D &>"$work/$daemon.log" &
    daemons+=($!)
done
idle() { [[ $(sinfo --noheader --format %T 2>/dev/null) == idle ]]; }
for _ in {1..30}; do idle && break || sleep 1; done
idle || die "the node did not come up."

targets=(equilibrium cascade bailout susceptibility --config "defaults={susceptibility: {sweeps: 2000}}")
for place in local cluster; do isingrisk init "$work/$place" >/dev/null; done
cd "$work/local"
isingrisk run "${targets[@]}" --cores 2 &>"$work/local.log"
cd "$work/cluster"
# One job fails on its first attempt, as if it had run out of memory, and edits the config while the others wait.
# Every Python says when it reads an input. The interpreter's path has a space.
ln -s "$(dirname "$(dirname "$(command -v isingrisk)")")" "$work/My Projects"
mkdir "$work/fault"
cat >"$work/fault/sitecustomize.py" <<EOF
import os, sys
if sys.argv[0].endswith(".step.py") and "SLURM_JOB_ID" in os.environ and not os.path.exists("$work/failed-once"):
    open("$work/failed-once", "w").close()
    os.system("sed -i 's/budget: 2/budget: 1/; s/theta: 0.02/theta: 0.2/' isingrisk.yaml")
    os._exit(137)
if "SLURM_JOB_ID" in os.environ:
    sys.addaudithook(lambda event, what: event == "open" and what[0] == "holdings.csv" and os.mkdir("$work/reread"))
EOF
PYTHONPATH=$work/fault timeout 420 "$work/My Projects/bin/python" -c 'from isingrisk.cli import main; main()' \
    run "${targets[@]}" --workflow-profile "$root/workflow/profiles/slurm" \
    --resources mem_mb=4000 --slurm-no-account --slurm-status-command squeue \
    --slurm-init-seconds-before-status-checks 2 --seconds-between-status-checks 2 &>"$work/cluster.log"
completed=$(squeue --noheader --states COMPLETED | wc -l)
((completed >= 8)) || die "only $completed jobs completed on Slurm."
[[ ! -e $work/reread ]] || die "a cluster job read the inputs again."
attempts=$(squeue --noheader --states all --sort i --format '%k %T %m' | awk '/theta_graph/ {print $2, $3}' | xargs)
[[ $attempts == "FAILED 1002M COMPLETED 2004M" ]] || die "expected a retry with twice the memory, and saw: $attempts"
grep -qE 'Provided resources:.*qpu=[^0-9]*1.*local_job=[^0-9]*2' .snakemake/log/*.snakemake.log || die "the caps were dropped."
diff --recursive --exclude '*.npz' --exclude manifest.json "$work/local/results" "$work/cluster/results"
echo "test-slurm: $completed jobs ran on Slurm, one on a retry ($attempts), and the results equal the local run's."
