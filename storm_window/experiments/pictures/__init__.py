"""Pictures of results. Nothing in them rests on colour."""

INK, PALE, ALARM = "#1f4e79", "#c9dcef", "#8b1a1a"
