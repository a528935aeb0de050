"""What the scripts in tools/ share. It is installed beside them, with runs/ and meshes/."""
