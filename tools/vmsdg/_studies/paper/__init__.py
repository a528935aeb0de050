"""The parts of tools/reproduce: the paper's experiments, its figures and its claims."""
