// The unit square or cube, in two halves that share the faces "seam" at x = 0.5.
SetFactory("OpenCASCADE");
DefineConstant[dim = 2, size = 0.05];
If (dim == 2)
  Rectangle(1) = {0, 0, 0, 0.5, 1};
  Rectangle(2) = {0.5, 0, 0, 0.5, 1};
  BooleanFragments{Surface{1, 2}; Delete;}{}
  Physical Surface("body") = {1, 2};
  Physical Curve("seam") = Curve In BoundingBox{0.49, -1, -1, 0.51, 2, 2};
  Physical Curve("right") = Curve In BoundingBox{0.99, -1, -1, 1.01, 2, 2};
Else
  Box(1) = {0, 0, 0, 0.5, 1, 1};
  Box(2) = {0.5, 0, 0, 0.5, 1, 1};
  BooleanFragments{Volume{1, 2}; Delete;}{}
  Physical Volume("body") = {1, 2};
  Physical Surface("seam") = Surface In BoundingBox{0.49, -1, -1, 0.51, 2, 2};
  Physical Surface("right") = Surface In BoundingBox{0.99, -1, -1, 1.01, 2, 2};
EndIf
Mesh.MeshSizeMax = size;
