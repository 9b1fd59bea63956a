"""The fixed-k methods, which use the k largest losses alone and are exact for that small k."""
