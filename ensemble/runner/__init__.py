"""Handing realizations to threads, MPI ranks and SLURM jobs."""
