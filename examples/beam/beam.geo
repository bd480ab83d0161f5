// A flat bar, in millimetres.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 150, 20, 3};
Physical Volume("steel") = {1};
Physical Surface("clamp") = {1};
