// The unit square as n by n squares, each cut into two triangles by a diagonal in the same
// direction. With n = 3 these are the 18 triangles of the paper's 2-D Laplace problem.
DefineConstant[n = 3];  // -mesh_param n=8

Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0};
Point(3) = {1, 1, 0};
Point(4) = {0, 1, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1, 2, 3, 4};
Plane Surface(1) = {1};

Transfinite Curve{1:4} = n + 1;
Transfinite Surface{1} = {1, 2, 3, 4} Right;

Physical Curve("bottom") = {1};
Physical Curve("right") = {2};
Physical Curve("top") = {3};
Physical Curve("left") = {4};
Physical Surface("square") = {1};
