// Half a unit disk: triangles on the right, and clockwise quadrilaterals on the left.
Point(1) = {0, 0, 0, 0.5};
Point(2) = {1, 0, 0, 0.5};
Point(3) = {0, 1, 0, 0.5};
Point(4) = {-1, 0, 0, 0.5};
Line(1) = {1, 2};
Line(2) = {1, 3};
Line(3) = {1, 4};
Circle(4) = {2, 1, 3};
Circle(5) = {3, 1, 4};
Curve Loop(1) = {1, 4, -2};
Curve Loop(2) = {3, -5, -2};
Plane Surface(1) = {1};
Plane Surface(2) = {2};
Recombine Surface{2};
Physical Curve("rim") = {4, 5};
Physical Surface("east", 11) = {1};
Physical Surface("côté ouest", 12) = {2};
Physical Surface("both", 13) = {1, 2};
