A 0
B 0
C 2
D 4
E 3
