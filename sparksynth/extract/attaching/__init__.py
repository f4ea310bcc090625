"""How each edition learns the attached columns on the engine, and fills them in."""
