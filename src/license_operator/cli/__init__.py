"""`licensectl`: one module per group of commands. Heavy imports happen inside the commands."""
