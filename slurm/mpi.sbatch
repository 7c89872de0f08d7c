#!/bin/bash
# One MPI job that simulates, packs and analyses. Rank 0 hands out the work.
#
#     sbatch [sbatch options] mpi.sbatch CONFIG DIR [--set section.key=value]...
#
# Near its time limit it stops cleanly and requeues itself.

#SBATCH --job-name=emdgw
#SBATCH --time=01:00:00
#SBATCH --nodes=1
#SBATCH --ntasks=4
#SBATCH --cpus-per-task=1
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

warned= child=
trap 'warned=1; [ -z "$child" ] || kill -USR1 "$child"' USR1

# --- site: load your modules here
emdgw=(emdgw)
# --- end of site

config=${1:?give CONFIG and DIR} folder=${2:?give CONFIG and DIR}
shift 2
# Without the right plugin, srun starts many copies of rank 0.
plugin=${SLURM_MPI_TYPE:-$("${emdgw[@]}" doctor --mpi-plugin)} || exit

status=75
if [ -z "$warned" ]; then
    # srun does not inherit --cpus-per-task. It runs in the background so that the trap can fire.
    srun --mpi="$plugin" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --kill-on-bad-exit \
        "${emdgw[@]}" run "$config" -o "$folder" "$@" &
    child=$!
    while wait "$child"; status=$?; [ "$status" -gt 128 ] && kill -0 "$child" 2>/dev/null; do :; done
    wait "$child"; last=$?
    [ "$last" -eq 127 ] || status=$last
fi

# 75 is a clean stop, and above 128 the warning came during start-up.
if [ -n "$warned" ] && [ "$status" -ge 75 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt 100 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
