// An air-cooled cylinder with six fins, in millimetres. Its axis is z.
SetFactory("OpenCASCADE");
bore = 25;
wall = 31;    // outer radius between the fins
tip = 45;     // outer radius of the fins
height = 80;
fin = 4;      // thickness of a fin
first = 8;    // height of the lowest fin's underside
pitch = 12;

Cylinder(1) = {0, 0, 0, 0, 0, height, wall};
For i In {0:5}
  Cylinder(2 + i) = {0, 0, first + i*pitch, 0, 0, fin, tip};
EndFor
Cylinder(8) = {0, 0, -1, 0, 0, height + 2, bore};
BooleanUnion(9) = { Volume{1}; Delete; }{ Volume{2:7}; Delete; };
BooleanDifference(10) = { Volume{9}; Delete; }{ Volume{8}; Delete; };

r = bore + 0.01;
interior[] = Surface In BoundingBox{-r, -r, -1, r, r, height + 1};
exterior[] = Surface{:};
exterior[] -= interior[];
Physical Volume("iron") = {10};
Physical Surface("Interior") = {interior[]};
Physical Surface("Exterior") = {exterior[]};
