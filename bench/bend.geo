// A square swept through a bend, in n x n x n hexahedra that are all curved.
DefineConstant[n = 8];
Point(1) = {1, 0, 0};
edge[] = Extrude{1, 0, 0}{Point{1}; Layers{n};};
square[] = Extrude{0, 0, 1}{Curve{edge[1]}; Layers{n}; Recombine;};
bend[] = Extrude{{0, 0, 1}, {0, 0, 0}, Pi / 4}{Surface{square[1]}; Layers{n}; Recombine;};
Physical Volume("domain") = {bend[1]};
Mesh.ElementOrder = 2;
