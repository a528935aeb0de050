"""Input that would run, but as something other than was meant."""

from support import LINE, SolverTest


class Advice(SolverTest):
    def test_an_empty_options_file_does_not_run_the_papers_problem(self):
        (self.folder / "a.opts").write_text("# -pde_source 1\n")
        self.assert_refused(self.attempt("-options_file", "a.opts", ranks=2), "holds no options")
        run = self.solve("-options_file", "a.opts", *LINE, "-pde_exact", "x")
        self.assertIn("holds no options", run.get("warnings")[0])

    def test_a_constant_that_hides_the_unknown_or_the_time(self):
        for constants, velocity, source, hidden in (
                ("U=2", "U", "-u^2", "unknown"), ("u=2", "u", "-U^2", "unknown"),
                ("T=2", "T", "t", "time"), ("U=2", "u", "1", None), ("U=2,u=3", "U", "u", None)):
            said = self.solve(*LINE, "-bc_dirichlet", 0, "-pde_param", constants, "-pde_velocity",
                              velocity, "-pde_source", source).get("warnings")
            self.assertEqual([f"hides the {hidden}" in text for text in said],
                             [True] if hidden else [], constants)
