"""Fix-and-optimise large neighbourhood search (LNS), which improves a timetable by small MIPs."""
