"""`python -m pneulab` is the `pneulab` command."""

from pneulab_base.imports import explaining_hidden_packages

if __name__ == "__main__":
    with explaining_hidden_packages():  # `python -m` looks for packages in the working folder first
        from pneulab.cli import main

        main()
