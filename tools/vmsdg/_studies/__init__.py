"""The studies of the manual. They need runs/ and meshes/, so pip does not install them."""
