// A channel of 4 by 1: gmsh channel.geo -2 -setnumber size 0.0168
DefineConstant[size = 0.1];
Point(1) = {0, 0, 0, size};
Point(2) = {4, 0, 0, size};
Point(3) = {4, 1, 0, size};
Point(4) = {0, 1, 0, size};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Physical Curve("inlet") = {4};
Physical Curve("outlet") = {2};
Physical Curve("walls") = {1, 3};
Physical Surface("domain") = {1};
