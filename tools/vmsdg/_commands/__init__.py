"""The commands of tools/ that work on any problem."""
