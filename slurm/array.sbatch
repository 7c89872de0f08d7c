#!/bin/bash
# An array job. Each element simulates its share of the realizations, and needs no MPI.
#
#     sbatch [--array=0-99%20] array.sbatch CONFIG DIR [--set section.key=value]...
#
# Near its time limit an element stops cleanly and requeues itself. Chain finish.sbatch after it.

#SBATCH --job-name=emdgw
#SBATCH --time=01:00:00
#SBATCH --array=0-15
#SBATCH --ntasks=1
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

status=75
if [ -z "$warned" ]; then
    # It runs in the background so that the trap can fire.
    "${emdgw[@]}" run "$config" -o "$folder" "$@" &
    child=$!
    while wait "$child"; status=$?; [ "$status" -gt 128 ] && kill -0 "$child" 2>/dev/null; do :; done
    wait "$child"; last=$?
    [ "$last" -eq 127 ] || status=$last
fi

# 75 is a clean stop, and above 128 the warning came during start-up. The last element's
# SLURM_JOB_ID names the whole array, so the element is spelled out.
if [ -n "$warned" ] && [ "$status" -ge 75 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt 100 ]; then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_${SLURM_ARRAY_TASK_ID}"
fi
exit "$status"
