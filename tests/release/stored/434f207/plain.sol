A 0
B 4
C 1
D 3
E 4
