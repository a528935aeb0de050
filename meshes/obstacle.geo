// A channel with a round obstacle at the origin. Cells are curved, and graded towards the obstacle
// and its wake.
SetFactory("OpenCASCADE");
DefineConstant[radius = 0.5];

Rectangle(1) = {-2, -2, 0, 8, 4};
Disk(2) = {0, 0, 0, radius};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};

Physical Surface("fluid") = {3};
Physical Curve("inlet") = Curve In BoundingBox{-2.1, -2.1, -1, -1.9, 2.1, 1};
Physical Curve("outlet") = Curve In BoundingBox{5.9, -2.1, -1, 6.1, 2.1, 1};
Physical Curve("obstacle") = Curve In BoundingBox{-1.9, -1.9, -1, 1.9, 1.9, 1};

// The size grows with the distance from the obstacle, and from the centre line behind it.
Field[1] = MathEval;
Field[1].F = Sprintf("0.03 + 0.25 * abs(sqrt(x^2 + y^2) - %g)", radius);
Field[2] = MathEval;
Field[2].F = "0.07 + 0.25 * (abs(y) + abs(x) - x)";
Field[3] = Min;
Field[3].FieldsList = {1, 2};
Background Field = 3;

Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeMax = 0.4;
Mesh.ElementOrder = 3;
