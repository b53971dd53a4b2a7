"""The whole job in a browser: a thin layer over the jobs and files that the commands use."""
