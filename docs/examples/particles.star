# Made-up particles, for trying emrot.

# version 30001

data_optics

loop_
_rlnOpticsGroupName #1
_rlnOpticsGroup #2
_rlnVoltage #3
_rlnSphericalAberration #4
_rlnAmplitudeContrast #5
_rlnImagePixelSize #6
_rlnImageSize #7
_rlnImageDimensionality #8
opticsGroup1 1 300.0 2.7 0.1 1.25 256 2

# version 30001

data_particles

loop_
_rlnImageName #1
_rlnAngleRot #2
_rlnAngleTilt #3
_rlnAnglePsi #4
_rlnOriginXAngst #5
_rlnOriginYAngst #6
_rlnDefocusU #7
_rlnDefocusV #8
_rlnDefocusAngle #9
_rlnOpticsGroup #10
_rlnRandomSubset #11
000001@stack.mrcs   30.000000   60.000000   50.000000   5.00  -2.50   9392.5   9162.3   -6.1 1 1
000002@stack.mrcs  142.996968   85.510893  105.358291  -1.62  -0.15  14655.3  14431.4  -45.4 1 2
000003@stack.mrcs   99.246848   62.424540   43.984523   0.44  -2.94  16612.4  16492.1  -23.5 1 1
000004@stack.mrcs  -98.925412   58.979586  176.025653  -0.10   2.65  10699.1  10555.4   68.5 1 2
000005@stack.mrcs  -71.940137   55.681742 -102.488869   0.19  -3.68  16036.9  15727.3  -73.5 1 1
000006@stack.mrcs  134.479240   82.310683 -122.323668   2.58   0.36  18584.7  18408.3   17.7 1 2
000007@stack.mrcs -178.104490   90.636756   40.514258  -3.60   0.22  12553.4  12450.8   56.9 1 1
000008@stack.mrcs  115.642231   97.489629 -164.180877  -0.20   2.00  15489.9  15228.1   24.8 1 2
