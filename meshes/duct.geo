// A straight duct, in metres. Two streams enter side by side, so the cells are graded towards the
// centre line, and most where the streams first meet.
DefineConstant[length = 5e-3, width = 5e-4];

Point(1) = {0, 0, 0};
Point(2) = {length, 0, 0};
Point(3) = {length, width, 0};
Point(4) = {0, width, 0};
Point(5) = {0, width / 2, 0};
For side In {1:5}
  Line(side) = {side, side % 5 + 1};
EndFor
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};

Physical Surface("water") = {1};
Physical Curve("inlet") = {4, 5};
Physical Curve("outlet") = {2};
Physical Curve("walls") = {1, 3};

Field[1] = MathEval;
Field[1].F = Sprintf("%.9f * (0.005 + 0.05 * sqrt(abs(x) / %.9f)) + 0.3 * abs(y - %.9f)",
                     width, length, width / 2);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
