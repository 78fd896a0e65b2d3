"""Records as the analyses take them: members by variables, and prepared alike."""
