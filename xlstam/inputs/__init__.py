"""On the way in: finding tables, settings and plausibility; text formats such as Lowestoft."""
