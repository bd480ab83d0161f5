// A ball of radius 1 inside a ball of air.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 1};
Sphere(2) = {0, 0, 0, 2};
BooleanDifference(3) = { Volume{2}; Delete; }{ Volume{1}; };
Physical Volume("ball") = {1};
Physical Volume("air") = {3};
