"""The stages after lowering: from the intermediate form to one file of C."""
