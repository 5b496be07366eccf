"""The cloud's side: keys, signing jobs, opening results and checking attestation."""
