// The upper half of Hemker's problem, a unit cylinder in a channel, in coarse curved triangles.
Point(1) = {0, 0, 0};
Point(2) = {-1, 0, 0, 0.2};
Point(3) = {0, 1, 0, 0.2};
Point(4) = {1, 0, 0, 0.2};
Point(5) = {9, 0, 0, 1};
Point(6) = {9, 3, 0, 1};
Point(7) = {-3, 3, 0, 1};
Point(8) = {-3, 0, 0, 1};
Circle(1) = {2, 1, 3};
Circle(2) = {3, 1, 4};
For k In {4:7}
  Line(k) = {k, k + 1};
EndFor
Line(8) = {8, 2};
Curve Loop(1) = {1, 2, 4:8};
Plane Surface(1) = {1};

Physical Surface("fluid") = {1};
Physical Curve("inlet") = {7};
Physical Curve("cylinder") = {1, 2};
Mesh.ElementOrder = 4;
