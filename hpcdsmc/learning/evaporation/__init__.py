"""The strategy `evaporation`: from runs or tables of N and T to the corrections of its model."""
