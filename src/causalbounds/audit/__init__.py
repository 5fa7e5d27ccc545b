"""A check of models against what the user gave, by a path that shares no algebra with the rest."""
