// A wall bracket, in millimetres: a tapered arm with a pin hole, on a back plate.
SetFactory("OpenCASCADE");
plate = 8;      // thickness of the back plate, along x
arm = 10;       // thickness of the arm, along y
reach = 80;     // from the wall to the pin
hole = 7;       // radius of the pin hole
eye = 15;       // outer radius around the hole
root = 28;      // half the height of the arm at the plate

// The arm's edges run from the plate to their tangent points on the eye.
angle = Atan2(root, plate - reach) - Acos(eye / Hypot(root, reach - plate));
Point(1) = {plate, -arm/2, root};
Point(2) = {reach + eye*Cos(angle), -arm/2, eye*Sin(angle)};
Point(3) = {reach + eye, -arm/2, 0};
Point(4) = {reach + eye*Cos(angle), -arm/2, -eye*Sin(angle)};
Point(5) = {plate, -arm/2, -root};
Point(6) = {reach, -arm/2, 0};
Line(1) = {1, 2};
Circle(2) = {2, 6, 3};
Circle(3) = {3, 6, 4};
Line(4) = {4, 5};
Line(5) = {5, 1};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};
Extrude {0, arm, 0} { Surface{1}; }

Box(2) = {0, -20, -36, plate, 40, 72};
Cylinder(3) = {reach, -arm, 0, 0, 2*arm, 0, hole};
BooleanUnion(4) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
BooleanDifference(5) = { Volume{4}; Delete; }{ Volume{3}; Delete; };

e = 0.01;
Physical Volume("aluminium") = {5};
Physical Surface("wall") = Surface In BoundingBox{-e, -100, -100, e, 100, 100};
Physical Surface("hole") =
  Surface In BoundingBox{reach - hole - e, -arm, -hole - e, reach + hole + e, arm, hole + e};
Mesh.MeshSizeFromCurvature = 16;
