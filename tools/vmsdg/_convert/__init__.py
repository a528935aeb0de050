"""Turns the meshes of other programs into a .msh, for tools/convert."""
