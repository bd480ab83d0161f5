// Eleven cubes, each half water and half toluene, in a box of air.
SetFactory("OpenCASCADE");
edge = 0.3;
x[] = {0,   0.8,  0.25,  0.25, -0.65, -0.65, -0.8, -0.25, -0.25, 0.65,  0.65};
y[] = {0,     0,  0.55, -0.55,  0.35, -0.35,    0,  0.55, -0.55, 0.35, -0.35};
z[] = {0, -0.25, -0.25, -0.25, -0.25, -0.25, 0.25,  0.25,  0.25, 0.25,  0.25};

For i In {0:10}
  Box(1 + i) = {x[i] - edge/2, y[i] - edge/2, z[i] - edge/2, edge/2, edge, edge};
  Box(21 + i) = {x[i], y[i] - edge/2, z[i] - edge/2, edge/2, edge, edge};
EndFor
Box(100) = {-2, -1.75, -1.25, 4, 3.5, 2.5};
BooleanFragments{ Volume{:}; Delete; }{ }

water[] = {1:11};
toluene[] = {21:31};
air[] = Volume{:};
air[] -= {water[], toluene[]};
Physical Volume("air", 1) = {air[]};
Physical Volume("water", 2) = {water[]};
Physical Volume("toluene", 3) = {toluene[]};
Physical Surface("outer", 4) = CombinedBoundary{ Volume{:}; };

// The field is least smooth at the cubes' edges. Cells grow from there to the case's mesh.size.
MeshSize{ PointsOf{ Volume{water[], toluene[]}; } } = 0.2;
