"""The functions that scripts have beside the commands' own: tables and poses in memory."""
