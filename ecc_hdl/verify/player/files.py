"""How a driver, which runs inside the simulator, hears from the rest and answers it."""

FOLDER = "ECC_HDL_JOB"
"""The environment variable that names where these files are."""
JOB, PROGRESS, GAVE_UP = "job.pickle", "progress.txt", "gave-up"
PERIOD_NS = 10
