// A disc or a ball of about unit measure, for cells that are curved along the boundary.
SetFactory("OpenCASCADE");
DefineConstant[dim = 2, size = 0.1];
If (dim == 2)
  Disk(1) = {0.5, 0.5, 0, 0.564};
  Physical Surface("domain") = {1};
Else
  Sphere(1) = {0.5, 0.5, 0.5, 0.62};
  Physical Volume("domain") = {1};
EndIf
Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;
Mesh.ElementOrder = 2;
