#!/usr/bin/env bash
# A real SLURM of one node, listening on loopback only, for trying out profiles and for the tests.
# Needs root on Debian or Ubuntu.
#
#     eval "$(cluster/local-slurm.sh start [FOLDER])"    installs what is missing, starts, sets SLURM_CONF
#     cluster/local-slurm.sh stop [FOLDER]               cancels its jobs, and stops it by process id
#     cluster/local-slurm.sh install
#
# FOLDER holds its configuration, state and logs (default: /run/pylit-dask-slurm).
set -euo pipefail
PATH=$PATH:/usr/sbin
folder=$(realpath -m "${2:-/run/pylit-dask-slurm}")
export SLURM_CONF=$folder/slurm.conf

install_slurm() {
    local program
    for program in slurmctld slurmd sbatch munged; do
        if ! command -v "$program" >/dev/null; then
            apt-get update -qq
            DEBIAN_FRONTEND=noninteractive apt-get install -y -qq slurmctld slurmd slurm-client munge
            return
        fi
    done
}

free_ports() {
    python3 -c '
import socket
servers = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(server.getsockname()[1] for server in servers))'
}

# Prints the process id of a daemon, if it runs and is ours.
pid_of() {
    local pid
    pid=$(cat "$folder/$1.pid" 2>/dev/null) || return 1
    grep -qzxF "SLURM_CONF=$SLURM_CONF" "/proc/$pid/environ" 2>/dev/null ||
        ls -l "/proc/$pid/fd" 2>/dev/null | grep -qF "$folder/" || return 1
    echo "$pid"
}

start() {
    if pid_of slurmctld >/dev/null; then return; fi
    install_slurm
    mkdir -p "$folder/state" "$folder/spool"
    read -r controller_port node_port < <(free_ports)
    cat >"$SLURM_CONF" <<CONF
ClusterName=local
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
# By process group: a worker that outlives its job's shell is then still found, and killed.
ProctrackType=proctrack/pgid
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
SlurmdParameters=config_overrides
KillWait=5
MailProg=/bin/true
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/slurmd.log
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(($(nproc) < 4 ? 4 : $(nproc))) RealMemory=$(awk '/MemTotal/ {print int($2 / 1024)}' /proc/meminfo)
PartitionName=local Nodes=localhost Default=YES MaxTime=INFINITE State=UP
CONF
    (umask 077 && head -c 128 /dev/urandom >"$folder/munge.key")
    munged --force --socket="$folder/munge.socket" --key-file="$folder/munge.key" \
        --pid-file="$folder/munged.pid" --log-file="$folder/munged.log" --seed-file="$folder/munge.seed" \
        2>>"$folder/munged.log"
    slurmctld -c
    slurmd -c -N localhost
    for _ in $(seq 150); do
        if [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]]; then return; fi
        sleep 0.2
    done
    echo "SLURM did not come up; see the logs in $folder" >&2
    stop
    return 1
}

stop() {
    local daemon pid
    if pid_of slurmctld >/dev/null; then
        scancel --partition=local || true
        for _ in $(seq 100); do
            if [[ -z $(squeue --noheader) ]]; then break; fi
            sleep 0.2
        done
    fi
    for daemon in slurmd slurmctld munged; do
        pid=$(pid_of "$daemon") || continue
        kill "$pid"
        for _ in $(seq 50); do
            if ! pid_of "$daemon" >/dev/null; then continue 2; fi
            sleep 0.2
        done
        kill -KILL "$pid"
    done
}

case ${1:-} in
    install) install_slurm ;;
    start) start >&2 && printf 'export SLURM_CONF=%q\n' "$SLURM_CONF" ;;
    stop) stop ;;
    *) echo "usage: $0 start|stop [FOLDER], or $0 install" >&2 && exit 2 ;;
esac
