"""Can these sensors be trusted? Quality checks, exclusions, booms and shear."""
