// A finned aluminium heat sink on a copper spreader, with a chip's footprint underneath. In metres.
SetFactory("OpenCASCADE");
DefineConstant[fins = 6, fin_height = 0.025];

side = 0.04;
plate = 0.003;  // the thickness of the spreader, and of the sink's base
fin = 0.002;
chip = 0.012;

Box(1) = {0, 0, 0, side, side, plate};
Box(2) = {0, 0, plate, side, side, plate};
For i In {0 : fins - 1}
  Box(10 + i) = {i * (side - fin) / (fins - 1), 0, 2 * plate, fin, side, fin_height};
EndFor
BooleanUnion(3) = {Volume{2}; Delete;}{Volume{10 : 9 + fins}; Delete;};
Rectangle(1000) = {(side - chip) / 2, (side - chip) / 2, 0, chip, chip};

// Without this the parts would only touch, and no heat would cross between them.
BooleanFragments{Volume{1, 3}; Surface{1000}; Delete;}{}

margin = 1e-5;
underside() = Surface In BoundingBox{-margin, -margin, -margin, 1, 1, margin};
in_air() = Abs(CombinedBoundary{Volume{1, 3};});
in_air() -= underside();

Physical Volume("copper") = {1};
Physical Volume("aluminium") = {3};
Physical Surface("chip") = {1000};
Physical Surface("air") = in_air();

Mesh.MeshSizeMax = 0.003;
