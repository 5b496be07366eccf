"""Opens CSV, JSON, SenML and workbooks, in any encoding, as rows of cells."""
