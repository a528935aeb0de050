// Hemker's problem, for tools/wall-study: a unit cylinder in a channel. A ring of curved quadrilaterals
// lines the cylinder, in rows that shrink towards it by `growth`.
DefineConstant[around = 32, rows = 2, growth = 1];

Point(1) = {0, 0, 0};
For k In {0:3}
  Point(10 + k) = {Cos(k * Pi / 2), Sin(k * Pi / 2), 0};
  Point(20 + k) = {1.4 * Cos(k * Pi / 2), 1.4 * Sin(k * Pi / 2), 0};
  Line(30 + k) = {10 + k, 20 + k};
EndFor
For k In {0:3}
  next = (k + 1) % 4;
  Circle(10 + k) = {10 + k, 1, 10 + next};
  Circle(20 + k) = {20 + k, 1, 20 + next};
  Curve Loop(10 + k) = {30 + k, 20 + k, -(30 + next), -(10 + k)};
  Plane Surface(10 + k) = {10 + k};
EndFor
Transfinite Curve{10:13, 20:23} = around / 4 + 1;
Transfinite Curve{30:33} = rows + 1 Using Progression growth;
Transfinite Surface{10:13};
Recombine Surface{10:13};

Point(2) = {-3, -3, 0, 0.6};
Point(3) = {9, -3, 0, 0.6};
Point(4) = {9, 3, 0, 0.6};
Point(5) = {-3, 3, 0, 0.6};
Line(1) = {2, 3};
Line(2) = {3, 4};
Line(3) = {4, 5};
Line(4) = {5, 2};
Curve Loop(1) = {1:4};
Curve Loop(2) = {20:23};
Plane Surface(1) = {1, 2};

Physical Surface("fluid") = {1, 10:13};
Physical Curve("inlet") = {4};
Physical Curve("cylinder") = {10:13};
Mesh.ElementOrder = 3;
