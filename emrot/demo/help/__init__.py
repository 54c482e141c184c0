"""The illustrated Help. Its prose is in ``templates/help``, and these modules fill that in."""
