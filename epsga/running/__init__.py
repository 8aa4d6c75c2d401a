"""Running a method: the entry points, the driver, evaluation, checkpoints and progress."""
