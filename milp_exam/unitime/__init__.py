"""UniTime's model of exam timetabling: its extra data, its objective, and its solver tables."""
