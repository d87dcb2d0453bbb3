"""The live page: a small web server over the density and anomaly topics."""
