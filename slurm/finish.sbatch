#!/bin/bash
# Packs and analyses what an array job wrote.
#
#     sbatch --dependency=afterany:ARRAY_JOB_ID finish.sbatch DIR
#
# Use afterany: with afterok, one failed element would leave this pending for ever. If
# realizations are missing, it packs the rest, says so and fails; submit the array again.

#SBATCH --job-name=emdgw-finish
#SBATCH --time=00:30:00
#SBATCH --ntasks=1
#SBATCH --open-mode=append

# --- site: load your modules here
emdgw=(emdgw)
# --- end of site

folder=${1:?give DIR}
"${emdgw[@]}" pack "$folder" && "${emdgw[@]}" analyze "$folder"
