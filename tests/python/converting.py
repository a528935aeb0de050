"""What the tests of tools/convert share."""

import contextlib
import io
import sys
from unittest import mock

import numpy as np
from support import DATA, SolverTest

from vmsdg._commands import convert
from vmsdg._errors import UserError

SAMPLES = DATA / "convert"


class ConverterTest(SolverTest):
    def convert(self, name, *words, target="out.msh"):
        printed = io.StringIO()
        argv = ["convert", str(self.folder / name), str(self.folder / target), *words]
        with mock.patch.object(sys, "argv", argv), contextlib.redirect_stdout(printed), \
                contextlib.redirect_stderr(printed):
            convert.main()
        return printed.getvalue()

    def assert_conducts(self, left, right, material, flux=2 / 3):
        run = self.solve("-mesh", "out.msh", f"-bc_dirichlet_{left}", 1, f"-bc_dirichlet_{right}",
                         0, f"-pde_diffusion_{material}", 2)
        self.assertAlmostEqual(run.get(f"boundary_flux.{right}"), flux)
        self.assertEqual(run.stderr, "")

    def write(self, name, text):
        (self.folder / name).write_text(text)
        return name

    def model(self, name):
        model = convert.read(self.folder / name, convert.format_of(self.folder / name, None))
        model.group_node_sets()
        return model

    def assert_cells(self, model, expected):
        """By the positions of their nodes, in the file's order."""
        cells = sorted((element, model.points[nodes].tolist()) for block in model.cells()
                       for element, nodes in zip(block.elements, block.nodes))
        self.assertEqual(len(cells), len(expected))
        for (_, points), wanted in zip(cells, expected):
            np.testing.assert_allclose(np.array(points)[:, :len(wanted[0])], wanted, atol=1e-12)

    def middles(self, model, name):
        """Of the faces in a group."""
        members = np.concatenate([group.elements for group in model.groups if group.name == name])
        return sorted(model.points[nodes].mean(axis=0)[:model.dimension].tolist()
                      for block in model.blocks if all(block is not cell for cell in model.cells())
                      for nodes in block.nodes[np.isin(block.elements, members)])

    def assert_not_converted(self, name, text):
        self.assertRaisesRegex(UserError, text, self.convert, name)
