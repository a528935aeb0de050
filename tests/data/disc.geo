SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1};
Physical Surface("inside") = {1};
Physical Curve("rim") = {1};
Mesh.MeshSizeMax = 0.4;
